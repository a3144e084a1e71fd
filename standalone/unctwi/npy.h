/* Writes NumPy's .npy format, version 1.0. */
#ifndef UNCTWI_NPY_H
#define UNCTWI_NPY_H
#include "output.h"

/* Whether they can be stacked in one array. */
bool have_one_layout(const ctwi_frame *one, const ctwi_frame *other);

/* `stacked` is the length of an axis in front of the frame's own, or 0 for none. */
void write_npy_header(const ctwi_frame *frame, uint64_t stacked, Output *output);
/* Spoils the samples. */
void write_npy_samples(const ctwi_frame *frame, uint8_t *samples, Output *output);

#endif
