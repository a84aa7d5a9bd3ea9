/* Rotating, encoding and decoding. ftq.h has the rules that hold for every function. */
#ifndef FTQ_QUANTIZER_H
#define FTQ_QUANTIZER_H

#include <ftq/base.h>

#define FTQ_MAX_FWHT_LENGTH 1048576 /* 2^20 */
#define FTQ_MAX_FIT_DIM 4096
#define FTQ_MIN_FIT_ROWS 64

#ifdef __cplusplus
extern "C" {
#endif

/* ---- The transform --------------------------------------------------------------------------- */

/* The orthonormal Walsh-Hadamard transform of each row, in natural order. x.dim is a power of two
 * up to FTQ_MAX_FWHT_LENGTH. For FTQ_F32 rows, `out` may be x.data with the same stride: the
 * transform is then in place, and an error leaves it partly done. Rows need only be finite. */
FTQ_API ftq_status ftq_fwht(ftq_vectors x, float* out, int64_t out_stride, int32_t threads);

/* ---- Quantizers ------------------------------------------------------------------------------ */

/* A rotation and a code format. It never changes, so any number of threads may share it. */
typedef struct ftq_quantizer ftq_quantizer;

typedef int32_t ftq_rotation;
enum {
  FTQ_ROTATION_COMPACT = 0, /* two or three rounds, little or no padding, safe for sparse rows */
  FTQ_ROTATION_PAPER = 1    /* one round, padded to a power of two */
};

typedef int32_t ftq_estimator;
enum {
  FTQ_ESTIMATOR_SCALED = 0, /* every bit goes to the levels; unbiased through each row's scale */
  FTQ_ESTIMATOR_QJL = 1     /* TurboQuant's two stages: one bit goes to a sketch of the residual */
};

typedef int32_t ftq_codec;
enum {
  FTQ_CODEC_NEAREST = 0, /* each coordinate takes its nearest level */
  /* A row's levels are chosen together, for a quarter to a third less squared error in the same
   * bytes. It takes 1 to 7 bits and FTQ_ESTIMATOR_SCALED, and the calls in integer.h refuse it. */
  FTQ_CODEC_TRELLIS = 1,
  /* Evenly spaced levels, which score much faster and have up to about 1.6 times the squared error.
     It takes 8 bits and FTQ_ESTIMATOR_SCALED. */
  FTQ_CODEC_UNIFORM = 2
};

typedef int32_t ftq_metric;
enum {
  FTQ_METRIC_IP = 0,     /* inner product; the highest is best */
  FTQ_METRIC_COSINE = 1, /* rows and queries are scaled to length 1 first, then centred */
  FTQ_METRIC_L2 = 2      /* squared distance, never negative; the lowest is best */
};

/* The centre that suits a metric, as x.dim floats: the mean of the rows, or for FTQ_METRIC_COSINE
 * of the rows scaled to length 1. There must be a row. It warns if a few very long rows, such as
 * sentinels for missing values, make up most of the mean. */
FTQ_API ftq_status ftq_center(ftq_vectors x, ftq_metric metric, float* out, int32_t threads);

typedef struct ftq_quantizer_options {
  size_t size;
  int64_t dim;             /* 1 to FTQ_MAX_DIM; no default */
  int32_t bits;            /* 1 to 8 for each rotated coordinate; default 1 */
  ftq_rotation rotation;   /* default FTQ_ROTATION_COMPACT */
  ftq_estimator estimator; /* default FTQ_ESTIMATOR_SCALED */
  ftq_metric metric;       /* default FTQ_METRIC_IP */
  const float* center;     /* `dim` floats, as from ftq_center; copied; default NULL, none */
  uint64_t seed;           /* the same seed is the same rotation everywhere; default 0 */
  ftq_codec codec;         /* default FTQ_CODEC_NEAREST */
  int32_t reserved;        /* never read */
} ftq_quantizer_options;
#define FTQ_QUANTIZER_OPTIONS_INIT {sizeof(ftq_quantizer_options), 0, 1, 0, 0, 0, NULL, 0, 0, 0}

/* The caller frees the result. */
FTQ_API ftq_status ftq_quantizer_create(const ftq_quantizer_options* options,
                                        ftq_quantizer** quantizer);
/* Accepts NULL. */
FTQ_API void ftq_quantizer_free(ftq_quantizer* quantizer);

/* Fills in initialised `options`. Their `center` belongs to the quantizer. */
FTQ_API ftq_status ftq_quantizer_get_options(const ftq_quantizer* quantizer,
                                             ftq_quantizer_options* options);
/* Returns the number of coordinates after the rotation, a multiple of 32, or 0 for NULL. */
FTQ_API int64_t ftq_quantizer_rotated_dim(const ftq_quantizer* quantizer);
/* Returns the number of bytes in an encoded row, or 0 for NULL. */
FTQ_API int64_t ftq_quantizer_code_size(const ftq_quantizer* quantizer);

/* Writes a versioned blob, and sets `size` to its length. With `out` NULL it only sets `size`. */
FTQ_API ftq_status ftq_quantizer_to_bytes(const ftq_quantizer* quantizer, void* out,
                                          int64_t capacity, int64_t* size);
FTQ_API ftq_status ftq_quantizer_from_bytes(const void* data, int64_t size,
                                            ftq_quantizer** quantizer);

/* The orthonormal rotation of each row to rotated_dim floats, and its inverse. These two and
 * ftq_signs ignore the metric and the centre, and take any finite row of length up to 2^100. */
FTQ_API ftq_status ftq_rotate(const ftq_quantizer* quantizer, ftq_vectors x, float* out,
                              int64_t out_stride, int32_t threads);
FTQ_API ftq_status ftq_unrotate(const ftq_quantizer* quantizer, ftq_vectors y, float* out,
                                int64_t out_stride, int32_t threads);

/* The rotation cut to signs, without a multiplication: rotated_dim / 8 bytes for each row. Bit
 * i % 8 of byte i / 8 is set where coordinate i is negative. */
FTQ_API ftq_status ftq_signs(const ftq_quantizer* quantizer, ftq_vectors x, uint8_t* out,
                             int64_t out_stride, int32_t threads);

/* Encodes each row into code_size bytes. On one thread a plain quantizer allocates nothing up to
 * dim 4096, or 1024 with the trellis codec. */
FTQ_API ftq_status ftq_encode(const ftq_quantizer* quantizer, ftq_vectors x, uint8_t* out,
                              int64_t out_stride, int32_t threads);

/* The reconstruction of least error: `dim` floats for each code. */
FTQ_API ftq_status ftq_decode(const ftq_quantizer* quantizer, ftq_codes codes, float* out,
                              int64_t out_stride, int32_t threads);

/* The reconstruction that keeps inner products, which is a little longer. Use it to move codes to
 * other settings. */
FTQ_API ftq_status ftq_decode_unbiased(const ftq_quantizer* quantizer, ftq_codes codes, float* out,
                                       int64_t out_stride, int32_t threads);

/* ---- Fitted quantizers ----------------------------------------------------------------------- */

typedef struct ftq_fit_options {
  size_t size;
  /* The budget for each input coordinate, from 0.25 to 8; default 1. A code has at most
   * dim × bits / 8 + 8 bytes, and dim × bits must be at least 32. */
  double bits;
  ftq_metric metric;     /* default FTQ_METRIC_IP */
  uint64_t seed;         /* default 0 */
  ftq_vectors queries;   /* a few hundred or more; by default it allows for any kind */
  ftq_progress progress; /* default NULL */
  void* progress_context;
  /* With FTQ_CODEC_TRELLIS it tries both codecs, since only the nearest one can shape its rounding,
   * and keeps the better. FTQ_CODEC_UNIFORM is tried likewise, wherever the axes get 8 bits.
   * Default FTQ_CODEC_NEAREST. */
  ftq_codec codec;
  int32_t reserved; /* never read */
} ftq_fit_options;
#define FTQ_FIT_OPTIONS_INIT \
  {sizeof(ftq_fit_options), 1, 0, 0, {NULL, 0, 0, 0, 0}, NULL, NULL, 0, 0}

/* Learns a centre, principal axes and a way of rounding from a sample, of which it reads up to
 * 50,000 rows or 128 MiB. The result serves every call but ftq_rotate, ftq_unrotate, ftq_signs and
 * those for attention. Only its blob can reproduce it: its options cannot, and another machine may
 * fit differently. `options` may be NULL. The caller frees the result. */
FTQ_API ftq_status ftq_quantizer_fit(ftq_vectors sample, const ftq_fit_options* options,
                                     int32_t threads, ftq_quantizer** quantizer);

/* Returns 1 for a quantizer from ftq_quantizer_fit, and 0 for any other or for NULL. */
FTQ_API int32_t ftq_quantizer_is_fitted(const ftq_quantizer* quantizer);

/* What a fit chose, and what it measured on up to 4,000 held-out rows. */
typedef struct ftq_fit_report {
  size_t size;
  int64_t axes;       /* the axes kept; dim if the fit needs no matrix */
  int32_t bits;       /* the bits for each kept axis */
  float shaping;      /* how strongly error is moved to where queries are not; 0 for not at all */
  float recall;       /* Recall@10 among those rows; more rows have less */
  float plain_recall; /* the same with all the axes and no shaping; -1 if the budget is too small */
  float dropped_energy; /* see ftq_dropped_energy */
  int64_t sample_rows;  /* the rows of the sample that the fit read */
} ftq_fit_report;
#define FTQ_FIT_REPORT_INIT {sizeof(ftq_fit_report), 0, 0, 0, 0, 0, 0, 0}

/* Fills in an initialised `report`. A plain quantizer is an error. */
FTQ_API ftq_status ftq_quantizer_get_fit(const ftq_quantizer* quantizer, ftq_fit_report* report);

/* Finds the share of the centred rows' energy that lies outside the kept axes, which is 0 if all
 * are kept. Fit again when the share has grown well past the report's dropped_energy. */
FTQ_API ftq_status ftq_dropped_energy(const ftq_quantizer* quantizer, ftq_vectors x, double* share,
                                      int32_t threads);

#ifdef __cplusplus
}
#endif

#endif /* FTQ_QUANTIZER_H */
