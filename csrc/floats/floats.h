/* The low bits of floats whose upper bits are coded as an image, as in floats.md. cffi reads this file too. */
#ifndef CTWI_FLOATS_H
#define CTWI_FLOATS_H
#include "ctwimg.h"

/* The job's samples are the floats' magnitudes, as uint64. A decoder is given them with the tails still 0, and with 1
 * for one that is too small to have any upper bits. */
typedef struct {
    int fraction_bits; /* of the type */
    int exponent;      /* below it, the upper bits count in equal steps */
    int precision;     /* the bits of the fraction that the upper bits have from that exponent up */
} ctwi_tails_plan;

size_t ctwi_tails_memory(const ctwi_tails_plan *plan, const ctwi_job *job);
ctwi_result ctwi_tails(const ctwi_tails_plan *plan, ctwi_job *job);

#endif
