/* Writes one frame as PNG. */
#ifndef UNCTWI_PNG_H
#define UNCTWI_PNG_H
#include "output.h"

/* What PNG cannot hold of it, in words, for the caller to free; or NULL. Mode PA must be written as RGBA. */
char *png_obstacle(const ctwi_frame *frame);

/* Spoils the samples. Returns false if there is not enough memory. */
bool write_png(const ctwi_frame *frame, uint8_t *samples, Output *output);

#endif
