/* What every method needs from a job: its workspace, its coder, progress and cost accounts.
 *
 * The format fixes none of this. */
#ifndef CTWI_JOB_H
#define CTWI_JOB_H
#include "coding/coder.h"
#include "ctwimg.h"
#include "simd/scalar.h"

#ifdef CTWI_GUARD_WORKSPACE /* under AddressSanitizer, catch one array running into the next */
#include <sanitizer/asan_interface.h>
#define LEAST_WORKSPACE 4096 /* NumPy recycles smaller blocks without freeing them, poison and all */
#else
#define LEAST_WORKSPACE 0
#endif

/* Carves up the workspace. With no workspace it only measures, so one function both sizes and lays out a model. */
typedef struct {
    uint8_t *base;
    size_t used;
} arena;

enum { CACHE_LINE = 64 };

/* The negated address, modulo a cache line, is the distance to the next line. */
INLINE arena arena_start(void *workspace) { return (arena){workspace, -(uintptr_t)workspace % CACHE_LINE}; }
INLINE size_t arena_size(const arena *a) { return a->used + CACHE_LINE + LEAST_WORKSPACE; }

INLINE void *arena_take(arena *a, size_t count, size_t item_size) {
    uint8_t *start = a->base ? a->base + a->used : NULL;
    size_t size = count * item_size, padded = (size + 2 * CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
#ifdef CTWI_GUARD_WORKSPACE
    if (start)
        ASAN_POISON_MEMORY_REGION(start + size, padded - size);
#endif
    a->used += padded;
    return start;
}

#define ARENA_TAKE(a, pointer, count) ((pointer) = arena_take(a, count, sizeof *(pointer)))

INLINE bool in_range(int value, int least, int most) { return value >= least && value <= most; }

INLINE bool job_is_valid(const ctwi_job *job, int most_channels, int most_bits) {
    bool valid = job->width > 0 && job->height > 0 && (int64_t)job->width * job->height <= 1 << 26 &&
                 in_range(job->channels, 1, most_channels);
    for (int c = 0; valid && c < job->channels; c++)
        valid = in_range(bit_length(job->maximum[c]), 1, most_bits);
    return valid;
}

/* Report progress. Returns CTWI_OK unless the work should stop. */
INLINE ctwi_result job_poll(ctwi_job *job, const coder *c, int64_t samples) {
    job->control[1] += samples;
    if (job->control[0])
        return CTWI_CANCELLED;
    return !job->decoding && c->position > c->size ? CTWI_FULL : CTWI_OK;
}

INLINE ctwi_result job_finish(ctwi_job *job, coder *c) {
    if (job->decoding)
        return CTWI_OK;
    job->size = coder_finish(c);
    return job->size > c->size ? CTWI_FULL : CTWI_OK;
}

/* A method's two entry points, from its model type and its lay_out and run functions. */
#define KERNEL_ENTRIES(method)                                                                                         \
    static size_t method##_memory(const ctwi_##method##_plan *plan, const ctwi_job *job) {                             \
        method##_model model;                                                                                          \
        arena memory = arena_start(NULL);                                                                              \
        return method##_lay_out(&model, plan, job, &memory) ? arena_size(&memory) : 0;                                 \
    }                                                                                                                  \
    static ctwi_result method##_entry(const ctwi_##method##_plan *plan, ctwi_job *job) {                               \
        method##_model model;                                                                                          \
        arena memory = arena_start(job->workspace);                                                                    \
        if (!method##_lay_out(&model, plan, job, &memory))                                                             \
            return CTWI_BAD_PLAN;                                                                                      \
        return job->decoding ? method##_run(&model, job, true) : method##_run(&model, job, false);                     \
    }

/* Encoders only. Charge a pixel with what was coded since `before`. */
INLINE void job_charge(const ctwi_job *job, size_t pixel, const coder *before, const coder *after) {
    float widths = log2_of((float)before->range / (float)after->range);
    job->cost[pixel] += (float)(8 * (after->position - before->position)) + widths;
}

#endif
