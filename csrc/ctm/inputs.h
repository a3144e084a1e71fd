/* What the ctm method predicts from. It works on deltas: each channel less the one before it.
 *
 * The inputs are those of strips.md, "The head", and the classes those of strips.md, "A position". */
#ifndef CTWI_CTM_INPUTS_H
#define CTWI_CTM_INPUTS_H
#include "coding/job.h"
#include "simd/simd.h"

/* Each input is its delta less the channel's base: W in the coded channel, and the pixel itself in an earlier one. */
typedef struct {
    int back, dx, dy;
} ctm_input;

enum { ROLES = 3 }; /* the first channel, the second, and later ones */
/* The first channel has eleven neighbours of its own. Later ones give some up for W, N, NW and NE in each of the one or
 * two channels before. */
static const int INPUT_COUNTS[ROLES] = {11, 11, 13};
// clang-format off
static const ctm_input INPUTS[ROLES][CTWI_CTM_INPUTS] = {
    {{0, 0, -1}, {0, -1, -1}, {0, 1, -1}, {0, 0, -2}, {0, -2, -1}, {0, 2, -1}, {0, -1, -2}, {0, 1, -2},
     {0, -2, -2}, {0, 2, -2}, {0, -2, 0}},
    {{0, 0, -1}, {0, -1, -1}, {0, 1, -1}, {0, 0, -2}, {0, -2, -1}, {0, 2, -1}, {0, -2, 0},
     {1, -1, 0}, {1, 0, -1}, {1, -1, -1}, {1, 1, -1}},
    {{0, 0, -1}, {0, -1, -1}, {0, 1, -1}, {0, 0, -2}, {0, -2, 0},
     {1, -1, 0}, {1, 0, -1}, {1, -1, -1}, {1, 1, -1}, {2, -1, 0}, {2, 0, -1}, {2, -1, -1}, {2, 1, -1}}};
// clang-format on

INLINE int role_of(int channel) { return MIN(channel, ROLES - 1); }

/* The specification's a and d. From the first channel's neighbours, which `at` reads. */
#define GRADIENTS(across, down, size, at)                                                                              \
    across = size(at(0, -1) - at(-1, -1)) + size(at(0, -1) - at(1, -1)) + 1 + size(at(-1, 0) - at(-2, 0)),             \
    down = size(at(0, -1) - at(0, -2)) + size(at(1, -1) - at(1, -2)) + 1 + size(at(-1, 0) - at(-1, -1))

/* Four directions, quiet or busy. `sign` is 1 for a negative number. */
#define CLASS_OF(across, down, busy, sign)                                                                             \
    (sign(down - across * 1.75f) + sign(down - across) + sign(down * 1.75f - across) + 4 * sign(busy - (across + down)))

INLINE uint32_t sample_at(const void *samples, size_t index, const int bytes) {
    return bytes == 1   ? ((const uint8_t *)samples)[index]
           : bytes == 2 ? ((const uint16_t *)samples)[index]
                        : ((const uint32_t *)samples)[index];
}

#endif
