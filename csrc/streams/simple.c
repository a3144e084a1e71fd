/* The entry points of LZW, PackBits, BMP's runs, fax, Rice, and Nikon's and Sony's raw data. They use integers only, so
 * one build serves every CPU.
 *
 * These are coders 2 to 5, 18, 22 and 23 of recipe.md, "Coders". ctwi_simple_expand only decompresses, which is not
 * part of the format. */
#include "streams/fax.h"
#include "streams/lzw.h"
#include "streams/nikon.h"
#include "streams/rice.h"
#include "streams/runs.h"
#include "streams/sony.h"

typedef struct {
    const ctwi_simple_plan *plan;
    corrections c;
    union {
        lzw lzw;
        runs runs;
        fax fax;
        rice rice;
        nikon nikon;
        sony sony;
    };
} simple_model;

static bool plan_is_valid(const ctwi_simple_plan *plan) {
    const ctwi_streams *s = &plan->streams;
    if (!streams_are_valid(s))
        return false;
    if (plan->kind == CTWI_LZW)
        return in_range(plan->bits, 2, 11) && in_range(plan->variant, 0, 1);
    if (plan->kind == CTWI_SONY)
        return s->piece % SONY_PLAIN_BYTES == 0 && s->plain_size % SONY_PLAIN_BYTES == 0;
    if (!in_range(plan->width, 1, 1 << 30))
        return false;
    if (plan->kind == CTWI_NIKON)
        return nikon_plan_is_valid(plan);
    if (plan->kind == CTWI_RICE)
        return (plan->bits == 8 || plan->bits == 16 || plan->bits == 32) && s->piece % (size_t)(plan->bits / 8) == 0 &&
               s->plain_size % (size_t)(plan->bits / 8) == 0;
    const size_t stride = plan->kind == CTWI_FAX ? ((size_t)plan->width + 7) / 8 : (size_t)plan->width;
    const bool whole_rows = s->piece % stride == 0 && s->plain_size % stride == 0;
    return plan->kind == CTWI_PACKBITS ||
           (plan->kind == CTWI_BMP_RUNS && whole_rows && (plan->bits == 4 || plan->bits == 8)) ||
           (plan->kind == CTWI_FAX && whole_rows && in_range(plan->variant, CTWI_FAX_ROWS, CTWI_FAX_GROUP4));
}

size_t ctwi_simple_memory(const ctwi_simple_plan *plan, const ctwi_job *job) {
    (void)job;
    return plan_is_valid(plan) ? sizeof(simple_model) + 2 * CACHE_LINE : 0;
}

static simple_model *start_model(const ctwi_simple_plan *plan, const ctwi_job *job) {
    simple_model *m = (simple_model *)((uint8_t *)job->workspace + arena_start(job->workspace).used);
    m->plan = plan;
    if (plan->kind == CTWI_FAX)
        fax_start(&m->fax);
    if (plan->kind == CTWI_NIKON)
        nikon_start(&m->nikon, plan);
    return m;
}

static bool pass_one(void *model, uint32_t start, uint32_t end) {
    simple_model *m = model;
    switch (m->plan->kind) {
    case CTWI_LZW:
        return lzw_pass(&m->lzw, &m->c, m->plan, start, end);
    case CTWI_PACKBITS:
        return packbits_pass(&m->runs, &m->c, m->plan, start, end);
    case CTWI_BMP_RUNS:
        return bmp_pass(&m->runs, &m->c, m->plan, start, end);
    case CTWI_RICE:
        return rice_pass(&m->rice, &m->c, m->plan, start, end);
    case CTWI_NIKON:
        return nikon_pass(&m->nikon, &m->c, m->plan, start, end);
    case CTWI_SONY:
        return sony_pass(&m->sony, &m->c, m->plan, start, end);
    default:
        return fax_pass(&m->fax, &m->c, m->plan, start, end);
    }
}

ctwi_result ctwi_simple(const ctwi_simple_plan *plan, ctwi_job *job) {
    if (!plan_is_valid(plan))
        return CTWI_BAD_PLAN;
    simple_model *m = start_model(plan, job);
    return pass_streams(&m->c, &plan->streams, job, pass_one, m);
}

static bool expand_one(simple_model *m, tape *t, uint32_t start, uint32_t end) {
    switch (m->plan->kind) {
    case CTWI_LZW:
        return lzw_expand(&m->lzw, t, m->plan, start, end);
    case CTWI_PACKBITS:
        return packbits_expand(t, m->plan->streams.plain, start, end);
    case CTWI_BMP_RUNS:
        return bmp_expand(t, m->plan, start, end);
    case CTWI_RICE:
        return rice_expand(t, m->plan, start, end);
    case CTWI_NIKON:
        return nikon_expand(&m->nikon, t, m->plan, start, end);
    case CTWI_SONY:
        return sony_expand(t, m->plan, start, end);
    default:
        return fax_expand(&m->fax, t, m->plan, start, end);
    }
}

ctwi_result ctwi_simple_expand(const ctwi_simple_plan *plan, ctwi_job *job) {
    if (!plan_is_valid(plan))
        return CTWI_BAD_PLAN;
    const ctwi_streams *s = &plan->streams;
    simple_model *m = start_model(plan, job);
    for (size_t start = 0, done = 0, index = 0; start < s->plain_size;) {
        size_t end = start + MIN(s->piece, s->plain_size - start);
        tape t = tape_of(s, index++, done, false);
        if (job->control[0])
            return CTWI_CANCELLED;
        if (!expand_one(m, &t, (uint32_t)start, (uint32_t)end))
            return CTWI_DAMAGED;
        done += t.size, start = end;
    }
    return CTWI_OK;
}
