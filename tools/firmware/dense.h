/* The dense rotation that the paper replaces, cut to signs: `outputs` rows of a matrix times x. */
#ifndef FTQ_FIRMWARE_DENSE_H
#define FTQ_FIRMWARE_DENSE_H

#include <stdint.h>

enum { kDenseRows = 16 };

/* A weight's eight bits are stored times 4, and those of kDenseRows rows take turns. `work` has
 * room for 513 + dim numbers. */
void DenseInt8(const int16_t* matrix, const int32_t* row_squares, const int8_t* x, uint32_t dim,
               uint32_t outputs, int32_t* work, uint16_t* signs);

void DenseFloats(const float* matrix, const float* x, uint32_t dim, uint32_t outputs,
                 uint16_t* signs);

#endif /* FTQ_FIRMWARE_DENSE_H */
