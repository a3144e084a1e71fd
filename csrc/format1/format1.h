/* Kept only to read old files. Samples are int32 [channel][y][x]. cffi reads this file too. */
#ifndef CTWI_FORMAT1_H
#define CTWI_FORMAT1_H
#include "ctwimg.h"

enum { CTWI_MAX_MEASURES = 4, CTWI_MAX_CONTEXT_BITS = 14, CTWI_MAX_LEAVES = 256 };

/* Quantises the sum of the taps' magnitudes: (log2(sum + 1) - start) * steps, cut to `bits` bits. */
typedef struct {
    ctwi_taps taps;
    float start, steps;
    int bits;
} ctwi_measure;

typedef struct {
    ctwi_taps inputs;
    const float *weights;   /* [input][CTWI_CLASSES] */
    ctwi_taps across, down; /* the two gradients, whose ratio and sum pick the class */
    float busy;             /* the sum from which the upper four classes apply */
    int measure_count;
    ctwi_measure measures[CTWI_MAX_MEASURES];
    int leaf_count;
    const uint8_t *leaves; /* the leaf of each context: the measures' bits, then one for the prediction's fraction */
} ctwi_ctm1_channel;

typedef struct {
    ctwi_ctm1_channel channels[CTWI_MAX_CHANNELS];
} ctwi_ctm1_plan;

size_t ctwi_ctm1_memory(const ctwi_ctm1_plan *plan, const ctwi_job *job);
ctwi_result ctwi_ctm1(const ctwi_ctm1_plan *plan, ctwi_job *job);

#endif
