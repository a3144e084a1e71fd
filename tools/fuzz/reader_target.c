/* libFuzzer's entry into libctwi. Any error is a fine result: only the sanitisers and these checks can fail. */
#include "ctwi.h"
#include <stdlib.h>
#include <string.h>

enum { MOST_FRAMES = 3, RGBA = 4 };

/* Each part then has a block of its own, whose ends ASan watches. */
static int read_part(void *context, uint64_t offset, void *data, size_t size) {
    memcpy(data, (const uint8_t *)context + offset, size);
    return 0;
}

static int count_bytes(void *context, const void *data, size_t size) {
    free(memcpy(malloc(size), data, size));
    *(uint64_t *)context += size;
    return 0;
}

static void read_frame(ctwi_file *file, uint64_t index) {
    ctwi_frame frame;
    if (ctwi_describe_frame(file, index, &frame, NULL) != CTWI_SUCCESS)
        return;
    uint64_t unused = 0;
    const ctwi_bytes blocks[] = {frame.icc_profile, frame.exif, frame.xmp};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++)
        if (blocks[i].size)
            count_bytes(&unused, blocks[i].data, blocks[i].size);
    const size_t shown_size = (size_t)frame.width * frame.height * RGBA;
    void *samples = malloc(frame.size), *shown = malloc(shown_size);
    if (ctwi_decode(file, index, samples, frame.size, NULL) == CTWI_SUCCESS &&
        ctwi_decode_rgba(file, index, shown, shown_size, NULL) != CTWI_SUCCESS)
        abort();
    free(samples);
    free(shown);
}

static ctwi_file *open_small(const uint8_t *data, size_t size) {
    ctwi_options options = ctwi_default_options();
    options.limits.pixels = 1 << 17;
    options.limits.frames = options.limits.channels = 99;
    options.limits.image_bytes = 1 << 19;
    options.limits.metadata_bytes = options.limits.original_bytes = 1 << 20;
    options.limits.span_bytes = options.limits.extra_bytes = 1 << 22;
    options.limits.model_bytes = 1 << 27;
    options.instruction_set = size % 8 == 0 ? "portable" : size % 8 < 4 ? "avx2" : NULL;
    ctwi_file *file = ctwi_open(read_part, (void *)data, size, &options, NULL);
    options.instruction_set = NULL; /* this machine may lack the chosen one */
    return file ? file : ctwi_open(read_part, (void *)data, size, &options, NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    ctwi_file *file = open_small(data, size);
    if (!file)
        return 0;
    const ctwi_info *info = ctwi_describe(file);
    for (uint64_t i = 0; i < MOST_FRAMES && i < info->frames; i++) /* out of order */
        read_frame(file, (info->frames - 1 + i) % info->frames);
    uint64_t restored = 0;
    if (!info->has_original)
        ctwi_verify(file, NULL);
    else if (ctwi_restore(file, count_bytes, &restored, NULL) == CTWI_SUCCESS && restored != info->original_size)
        abort();
    ctwi_close(file);
    return 0;
}
