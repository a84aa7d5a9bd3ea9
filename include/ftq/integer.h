/* Integer rows, through the kernels in edge/. ftq.h has the rules that hold for every function. */
#ifndef FTQ_INTEGER_H
#define FTQ_INTEGER_H

#include <ftq/search.h>

#ifdef __cplusplus
extern "C" {
#endif

/* These calls give the bits that a chip without a multiplier does. They are slower than the others.
 * They take a plain quantizer of 1 to 4 bits with FTQ_ESTIMATOR_SCALED, whose centre is in the
 * rows' own units. Their codes mix freely with those of ftq_encode, and nearly all levels are the
 * same. */

typedef int32_t ftq_int_type;
enum { FTQ_INT8 = 1, FTQ_INT16 = 2 };

typedef struct ftq_int_vectors {
  const void* data;
  int64_t rows;
  int64_t dim;
  int64_t stride;
  ftq_int_type type;
} ftq_int_vectors;

/* As ftq_signs and ftq_encode. */
FTQ_API ftq_status ftq_signs_int(const ftq_quantizer* quantizer, ftq_int_vectors x, uint8_t* out,
                                 int64_t out_stride, int32_t threads);
FTQ_API ftq_status ftq_encode_int(const ftq_quantizer* quantizer, ftq_int_vectors x, uint8_t* out,
                                  int64_t out_stride, int32_t threads);

/* As ftq_score and ftq_search, for fewer than 2^31 codes. */
FTQ_API ftq_status ftq_score_int(const ftq_quantizer* quantizer, ftq_int_vectors queries,
                                 ftq_codes codes, float* out, int64_t out_stride, int32_t threads);
FTQ_API ftq_status ftq_search_int(const ftq_quantizer* quantizer, ftq_int_vectors queries,
                                  ftq_codes codes, int64_t k, float* scores, int64_t* rows,
                                  int32_t threads);

#ifdef __cplusplus
}
#endif

#endif /* FTQ_INTEGER_H */
