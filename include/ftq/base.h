/* Errors, ISAs, and views of memory. ftq.h has the rules that hold for every function. */
#ifndef FTQ_BASE_H
#define FTQ_BASE_H

#include <stddef.h>
#include <stdint.h>

#define FTQ_MAX_DIM 65536 /* coordinates of a vector; bytes of a Hamming code */

#if defined(_WIN32) && defined(FTQ_BUILDING)
#define FTQ_API __declspec(dllexport)
#elif defined(__GNUC__) && !defined(_WIN32)
#define FTQ_API __attribute__((visibility("default")))
#else
#define FTQ_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* ---- Errors and the library ------------------------------------------------------------------ */

typedef int32_t ftq_status;
enum {
  FTQ_OK = 0,
  FTQ_ERROR_ARGUMENT = 1,    /* a null pointer, or a bad size, stride, option or id */
  FTQ_ERROR_VALUE = 2,       /* a value that is not finite, or a row out of range */
  FTQ_ERROR_ISA = 3,         /* an ISA that is unknown or that this CPU lacks */
  FTQ_ERROR_MEMORY = 4,      /* out of memory */
  FTQ_ERROR_IO = 5,          /* the system refused a file operation; errno says why */
  FTQ_ERROR_FORMAT = 6,      /* stored bytes that are damaged, foreign or from a later version */
  FTQ_ERROR_INTERRUPTED = 7, /* see ftq_set_interrupt */
  FTQ_ERROR_INTERNAL = 8     /* a bug in ftq */
};

/* The message of this thread's last failed call. Valid until its next failure; never NULL. */
FTQ_API const char* ftq_last_error(void);

/* NULL, unless this thread's last call that returned a status did what is almost surely a mistake,
 * or succeeded only in part. Then it names the cause and the cure. The text lasts for ever. */
FTQ_API const char* ftq_last_warning(void);

/* The library's version, such as "0.4.0". */
FTQ_API const char* ftq_version(void);

/* The name of the `index`th ISA that this CPU can run, or NULL past the last. They go from "scalar"
 * to the fastest: "sse4", "avx2", "avxvnni", "avx512", "avx512icl" on x86-64; "neon", "neondot",
 * "neoni8mm" on ARM; "wasm" in WebAssembly. */
FTQ_API const char* ftq_supported_isa(int32_t index);

/* The ISA in use: the fastest, unless ftq_set_isa or the variable FTQ_ISA chose another. If FTQ_ISA
 * names one that is not supported, this and every call that computes fail with FTQ_ERROR_ISA. */
FTQ_API ftq_status ftq_isa(const char** name);

/* Picks the ISA for the whole process. */
FTQ_API ftq_status ftq_set_isa(const char* name);

/* Long calls made from this thread ask `requested`, on this thread and many times a second, and
 * fail with FTQ_ERROR_INTERRUPTED once it returns non-zero. It may call anything but a _free of
 * what the call is using. A search or a save then goes on with the rows that it began with, and an
 * add takes effect after what the hook did. Maintenance that the hook stops is left for later, and
 * the change that made it due still succeeds. NULL removes the hook. */
FTQ_API void ftq_set_interrupt(int (*requested)(void* context), void* context);

/* Called on the calling thread, now and then, with the share of a long call that is done. */
typedef void (*ftq_progress)(void* context, double done);

/* ---- Views of the caller's memory ------------------------------------------------------------ */

typedef int32_t ftq_dtype;
enum {
  FTQ_F32 = 0,
  FTQ_F16 = 1,
  FTQ_BF16 = 2,
  FTQ_READER = 3 /* `data` points at an ftq_reader, and strides are ignored */
};

/* Vectors of any other type or layout, converted a row at a time. `read` writes one row's floats
 * and returns 0; anything else fails the call with FTQ_ERROR_IO. The call's threads use it side by
 * side, in any order and perhaps twice for a row, and it must not call ftq. Token t of head h of a
 * KV tensor is row h × tokens + t. */
typedef struct ftq_reader {
  int (*read)(void* context, int64_t row, float* out);
  void* context;
} ftq_reader;

/* `rows` vectors of `dim` numbers. For packed floats, {data, rows, dim, 0, FTQ_F32}. */
typedef struct ftq_vectors {
  const void* data;
  int64_t rows;
  int64_t dim;
  int64_t stride;
  ftq_dtype dtype;
} ftq_vectors;

/* `rows` codes of `code_size` bytes, from ftq_encode or ftq_signs. */
typedef struct ftq_codes {
  const uint8_t* data;
  int64_t rows;
  int64_t code_size;
  int64_t stride;
} ftq_codes;

#ifdef __cplusplus
}
#endif

#endif /* FTQ_BASE_H */
