/* What the two kinds of lossless scan share.
 *
 * The caller makes the samples, as in lossless.md, "Shared parts". */
#ifndef CTWI_SAMPLE_SCAN_H
#define CTWI_SAMPLE_SCAN_H
#include "coding/job.h"
#include "jpeg/jpeg.h"

static inline bool sample_scan_is_valid(const ctwi_sample_scan *s) {
    return in_range(s->columns, 1, 0xFFFF) && in_range(s->rows, 1, 0xFFFF) && in_range(s->components, 1, 4);
}

INLINE uint16_t *row_of(const ctwi_sample_scan *s, int y) {
    return s->samples + (size_t)y * (size_t)s->columns * (size_t)s->components;
}

#endif
