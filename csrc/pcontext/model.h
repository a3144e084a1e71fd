/* The state of the pcontext method.
 *
 * Follows serial.md, "Canvas and features". */
#ifndef CTWI_PCONTEXT_MODEL_H
#define CTWI_PCONTEXT_MODEL_H
#include "pcontext/escape.h"
#include "pcontext/ranking.h"
#include "coding/run.h"

enum { MARGIN = 8, FIT_ROWS = 6 };
enum { OUTCOME_RUN, OUTCOME_FIRST, OUTCOME_LATER, OUTCOME_ESCAPE };

/* For quick.h: the two colours that have followed a neighbourhood. */
typedef struct {
    uint32_t colours[2], position;
    uint16_t check;
    uint8_t count, votes;
} pair;

enum { QUICK_SOURCES = 5, QUICK_STATES = 45, RECALLS = 2 };

typedef struct {
    counter counters[2][QUICK_SOURCES][3][QUICK_STATES][4], recalls[RECALLS][8][8];
    uint32_t latest[256][RECALLS]; /* the colours last spelt, by their first channel */
    uint32_t recalled;             /* a bit for each outcome */
} quick_model;

typedef struct {
    const ctwi_pcontext_plan *plan;
    uint32_t *canvas; /* the frame before, if any, above this one; each with MARGIN pixels above and on both sides */
    uint32_t stride, frame_offset;
    ptrdiff_t neighbours[CTWI_NEIGHBOURS];
    uint32_t *column_offsets; /* [x + 1]: the match that last served each column */
    uint8_t *outcomes;        /* [x + 1]: this row's up to the pixel, the row above's from there on */
    uint32_t offset, streak;  /* the match: how far back it lies, and how often in a row it has been right */
    bucket *buckets;
    pair *pairs;
    quick_model *quick;
    feature_contexts orders, rank_contexts;
    uint8_t gate_features[CTWI_FEATURES];
    int gate_feature_count;
    forest ranks;
    run_model *runs;
    escape esc;
    uint32_t features[CTWI_FEATURES];
} pcontext_model;

static bool pcontext_lay_out(pcontext_model *m, const ctwi_pcontext_plan *plan, const ctwi_job *job, arena *memory) {
    float *nodes = NULL;
    memset(m, 0, sizeof *m);
    m->plan = plan, m->stride = (uint32_t)job->width + 2 * MARGIN;
    if (!job_is_valid(job, 4, 16) || !in_range(plan->ranks, 1, CTWI_MAX_RANKS) || !in_range(plan->bucket_bits, 4, 26) ||
        !features_bind(&m->orders, &plan->orders, CTWI_MAX_ORDERS, 1) ||
        !features_bind(&m->rank_contexts, &plan->rank, CTWI_MAX_CONTEXTS, 2) ||
        !(plan->quick ? in_range(plan->tree.table_bits, 4, 26) : nodes_lay_out(&nodes, &plan->tree, memory)) ||
        !forest_lay_out(&m->ranks, &plan->tree, nodes, m->rank_contexts.count, m->rank_contexts.deepens, RANK_SETS,
                        &plan->rank_judge, memory) ||
        !escape_lay_out(&m->esc, plan, job, nodes, m->stride, memory))
        return false;
    size_t frame = (size_t)m->stride * (job->height + MARGIN);
    if (frame >> 30)
        return false;
    m->frame_offset = plan->before ? (uint32_t)frame : 0;
    m->offset = plan->before ? m->frame_offset : m->stride;
    m->streak = plan->before ? (uint32_t)plan->trust : 0;
    for (int feature = 0; feature < CTWI_FEATURES; feature++)
        if (plan->gate >> feature & 1)
            m->gate_features[m->gate_feature_count++] = (uint8_t)feature;
    for (int i = 0; i < CTWI_NEIGHBOURS; i++)
        m->neighbours[i] = neighbour_at[i][0] + neighbour_at[i][1] * (ptrdiff_t)m->stride;
    ARENA_TAKE(memory, m->runs, 1);
    ARENA_TAKE(memory, m->canvas, m->frame_offset + frame);
    m->esc.shades.canvas = m->canvas;
    ARENA_TAKE(memory, m->column_offsets, (size_t)job->width + 2);
    ARENA_TAKE(memory, m->outcomes, (size_t)job->width + 2);
    /* A preset has buckets or pairs. The other table gets the size 0. */
    ARENA_TAKE(memory, m->buckets, (size_t)!plan->quick << plan->bucket_bits);
    ARENA_TAKE(memory, m->pairs, (size_t)!!plan->quick << plan->bucket_bits);
    ARENA_TAKE(memory, m->quick, !!plan->quick);
    return !plan->quick || plan->escape_kind == CTWI_ESCAPE_RESIDUALS;
}

#endif
