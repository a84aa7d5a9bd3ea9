/* ftq: compresses vectors to 1-8 bits a coordinate without training, and scores them compressed.
 *
 * What holds for every function, unless it says otherwise:
 *
 * Errors   It returns FTQ_OK or another ftq_status, and then ftq_last_error() names the argument or
 *          row at fault. After an error, outputs are unspecified and objects are unchanged.
 * Memory   The caller owns every buffer, and none is used after the call. Arrays may have any
 *          alignment, and may be NULL when empty. Outputs must not overlap inputs.
 * Strides  A stride is the distance in bytes from one row to the next; 0 means packed rows.
 * Threads  `threads` is the most to use; 0 means OpenMP's default, within a container's CPU quota.
 *          Small batches, and calls made inside a parallel region, stay on the calling thread.
 *          Allow 100 KiB of stack, and 170 for attention on several threads.
 * Results  They are the same to the bit on every ISA, thread count and batch size, whatever the
 *          caller's floating-point mode. Only attention may differ, by rounding.
 * Range    A row must be finite, with a length of 0 or from 2^-100 to 2^100; for FTQ_METRIC_L2,
 *          from 2^-60 to 2^60. With a centre, this is its distance from the centre.
 * Options  A struct of options starts with its own size. Initialise it with its _INIT macro.
 */
#ifndef FTQ_FTQ_H
#define FTQ_FTQ_H

#include <ftq/attention.h>
#include <ftq/base.h>
#include <ftq/index.h>
#include <ftq/integer.h>
#include <ftq/kv_cache.h>
#include <ftq/quantizer.h>
#include <ftq/query.h>
#include <ftq/search.h>

#define FTQ_VERSION_MAJOR 0
#define FTQ_VERSION_MINOR 4
#define FTQ_VERSION_PATCH 0

#endif /* FTQ_FTQ_H */
