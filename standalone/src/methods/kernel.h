/* What every method needs to run a kernel of csrc/: its preset, its taps and weights, a job and a workspace. */
#ifndef READER_KERNEL_H
#define READER_KERNEL_H
#include "base/cursor.h"
#include "base/planes.h"
#include "tables.h"

/* What a method decodes: a few planes of small unsigned integers. */
typedef struct {
    size_t channels, height, width;
    const uint64_t *maxima; /* each is at least 1 */
    const uint32_t *before; /* NULL, or for pcontext the colours of the frame before */
} layer;

enum { MOST_TABLE_BITS = 26, LEAST_TABLE_BITS = 4 };

/* NULL if this release lacks it. */
#define PRESET(w, kind, number)                                                                                        \
    (has_preset(w, #kind " preset", number, ctwi_##kind##_preset_count) ? &ctwi_##kind##_presets[number] : NULL)

static bool has_preset(work *w, const char *table, uint64_t number, size_t count) {
    return is_ok(w) && (number < count || too_new(w, table, number));
}

static uint64_t greatest_maximum(const layer *shape) {
    uint64_t most = 0;
    for (size_t c = 0; c < shape->channels; c++)
        most = greater(most, shape->maxima[c]);
    return most;
}

static bool new_layer_planes(work *w, planes *out, const layer *shape, size_t sample_bytes) {
    return new_planes(w, out, shape->channels, shape->height, shape->width, sample_bytes);
}

/* ---- Taps and weights. Where memory runs out these give NULL, and no kernel is run after that. ---- */

static int role_of(size_t channel, size_t channels) {
    return channels == 1 ? ROLE_ALONE : (int)lesser(channel, ROLE_LATER);
}

static void bind_cell(ctwi_cell *cell, int channel, int channels) {
    if (cell->channel >= 0)
        cell->channel = (channel + channels - cell->channel % channels) % channels;
}

static ctwi_taps bind_taps(work *w, ctwi_taps preset, size_t channel, size_t channels) {
    ctwi_tap *taps = allocate(w, (uint64_t)preset.count, sizeof *taps);
    for (int i = 0; taps && i < preset.count; i++) {
        taps[i] = preset.taps[i];
        bind_cell(&taps[i].a, (int)channel, (int)channels);
        bind_cell(&taps[i].b, (int)channel, (int)channels);
    }
    return (ctwi_taps){preset.count, taps};
}

static float from_half(uint16_t half) {
    enum { FRACTION_BITS = 10, TOP_EXPONENT = 31, REBIAS = 127 - 15 };
    const uint32_t exponent = half >> FRACTION_BITS & TOP_EXPONENT, fraction = half & ((1u << FRACTION_BITS) - 1);
    const uint32_t bits = (exponent == TOP_EXPONENT ? 0xFF : exponent + REBIAS) << 23 | fraction
                                                                                            << (23 - FRACTION_BITS);
    float size = (float)fraction * 0x1p-24f;
    if (exponent)
        memcpy(&size, &bits, sizeof size);
    return half >> 15 ? -size : size;
}

/* The weights, in `copies` times their room, the rest of which is zeros. */
static float *working_copy(work *w, weights preset, size_t copies) {
    enum { ALIGNMENT = 64 };
    uint8_t *room = allocate(w, copies * preset.count * sizeof(float) + ALIGNMENT, 1);
    if (!room)
        return NULL;
    float *values = (void *)(room + -(uintptr_t)room % ALIGNMENT);
    for (size_t i = 0; i < preset.count; i++)
        values[i] = from_half(preset.halves[i]);
    return values;
}

/* The weights, then Adam's two moments. */
static float *new_state(work *w, weights preset) { return working_copy(w, preset, 3); }

static ctwi_serial_network new_serial_network(work *w, const network_preset *preset) {
    ctwi_serial_network network = preset->settings;
    network.size = preset->weights.count;
    network.weights = network.size ? working_copy(w, preset->weights, 1) : NULL;
    return network;
}

/* ---- Jobs ---- */

static ctwi_job job_over(work *w, ctwi_bytes stream) {
    return (ctwi_job){
        .decoding = 1, .bytes = (uint8_t *)stream.data, .size = stream.size, .isa = w->isa, .control = w->control};
}

/* The layer fits its method, and so has no more channels than a job. */
static ctwi_job layer_job(work *w, ctwi_bytes stream, const layer *shape, void *samples) {
    ctwi_job job = job_over(w, stream);
    job.width = as_int(shape->width);
    job.height = as_int(shape->height);
    job.channels = (int)shape->channels;
    job.samples = samples;
    for (size_t c = 0; c < shape->channels; c++)
        job.maximum[c] = (uint32_t)shape->maxima[c];
    return job;
}

/* One channel of zeros and ones, as the kernels whose samples are something else are told. */
static layer binary_layer(size_t height, size_t width) {
    static const uint64_t one = 1;
    return (layer){1, height, width, &one, NULL};
}

static bool give_workspace(work *w, ctwi_job *job, size_t size, const char *kernel) {
    if (!size)
        return DAMAGED(w, "a %s plan is not valid", kernel);
    return ENFORCE(w, model_bytes, size) && (job->workspace = allocate(w, size, 1));
}

#define RUN_KERNEL(w, kernel, plan, job)                                                                               \
    (is_ok(w) && give_workspace(w, job, ctwi_##kernel##_memory(plan, job), #kernel) &&                                 \
     (ctwi_##kernel(plan, job) == CTWI_OK || DAMAGED(w, "a " #kernel " stream is not valid")))

#endif
