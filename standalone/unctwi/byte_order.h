#ifndef UNCTWI_BYTE_ORDER_H
#define UNCTWI_BYTE_ORDER_H
#include "ctwi.h"
#include <stdbool.h>

/* Changes a frame's samples from this machine's order, in place. */
static inline void order_samples(const ctwi_frame *frame, uint8_t *samples, bool big_endian) {
    const uint16_t one = 1;
    bool machine_is_big_endian = !*(const uint8_t *)&one;
    size_t width = (size_t)frame->sample_bytes;
    if (big_endian == machine_is_big_endian || width == 1)
        return;
    for (size_t at = 0; at < frame->size; at += width) {
        for (size_t low = at, high = at + width - 1; low < high; low++, high--) {
            uint8_t byte = samples[low];
            samples[low] = samples[high];
            samples[high] = byte;
        }
    }
}

#endif
