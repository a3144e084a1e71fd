#include "npy.h"
#include "byte_order.h"
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 64 /* of the samples */ };

static char order_of(const ctwi_frame *frame) {
    return frame->sample_bytes == 1 ? '|' : frame->was_big_endian ? '>' : '<';
}

bool have_one_layout(const ctwi_frame *one, const ctwi_frame *other) {
    return one->width == other->width && one->height == other->height && one->channels == other->channels &&
           one->has_channel_axis == other->has_channel_axis && one->kind == other->kind &&
           one->sample_bytes == other->sample_bytes && order_of(one) == order_of(other);
}

void write_npy_header(const ctwi_frame *frame, uint64_t stacked, Output *output) {
    static const uint8_t SIGNATURE_AND_VERSION[] = {0x93, 'N', 'U', 'M', 'P', 'Y', 1, 0};
    char *first_axis = stacked ? text_format("%" PRIu64 ", ", stacked) : text_copy("");
    char *last_axis = frame->has_channel_axis ? text_format(", %" PRIu32, frame->channels) : text_copy("");
    char *fields = text_format("{'descr': '%c%c%d', 'fortran_order': False, 'shape': (%s%" PRIu32 ", %" PRIu32 "%s), }",
                               order_of(frame), frame->kind, frame->sample_bytes, first_axis, frame->height,
                               frame->width, last_axis);
    size_t unpadded = sizeof SIGNATURE_AND_VERSION + sizeof(uint16_t) + strlen(fields) + strlen("\n");
    char *header = text_format("%s%*s\n", fields, (int)((ALIGNMENT - unpadded % ALIGNMENT) % ALIGNMENT), "");
    size_t size = strlen(header);

    write_output(output, SIGNATURE_AND_VERSION, sizeof SIGNATURE_AND_VERSION);
    write_output(output, (uint8_t[]){(uint8_t)size, (uint8_t)(size >> 8)}, sizeof(uint16_t));
    write_output(output, header, size);
    free(header);
    free(fields);
    free(last_axis);
    free(first_axis);
}

void write_npy_samples(const ctwi_frame *frame, uint8_t *samples, Output *output) {
    order_samples(frame, samples, frame->was_big_endian);
    write_output(output, samples, (size_t)frame->size);
}
