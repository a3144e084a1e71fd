/* Kept only to read old files: preset 0 of the ctm method, whose leaves learn as they decode.
 *
 * Follows lanes.md, "ctm, preset 0". The caller has read the weights and the trees, items 1 to 3 of the block. */
#include "coding/leaf.h"
#include "lanes/window.h"

/* Even and odd lanes have a coder each, so that one's division and look-ups overlap the other's. The first stream's
 * length goes ahead of both. */
enum { STREAMS = 2, LENGTH_BYTES = 4 };

typedef struct {
    const ctwi_ctm1_channel *plan;
    tap_list inputs, across, down, measures[CTWI_MAX_MEASURES];
    leaf *leaves;
    int tokens;
} ctm1_channel;

typedef struct {
    window win;
    ctm1_channel channels[CTWI_MAX_CHANNELS];
} ctm1_model;

static bool ctm1_lay_out(ctm1_model *m, const ctwi_ctm1_plan *plan, const ctwi_job *job, arena *memory) {
    memset(m, 0, sizeof *m);
    if (!job_is_valid(job, CTWI_MAX_CHANNELS, CTWI_MAX_BITS))
        return false;
    window *w = &m->win;
    window_lay_out(w, job, CTWI_GUESS, memory);
    for (int c = 0; c < job->channels; c++) {
        const ctwi_ctm1_channel *from = &plan->channels[c];
        ctm1_channel *to = &m->channels[c];
        to->plan = from, to->tokens = token_count(job->maximum[c]);
        bool valid = in_range(from->measure_count, 0, CTWI_MAX_MEASURES) &&
                     in_range(from->leaf_count, 1, CTWI_MAX_LEAVES) &&
                     window_bind(w, from->inputs, &to->inputs, memory) &&
                     window_bind(w, from->across, &to->across, memory) && window_bind(w, from->down, &to->down, memory);
        int bits = 1;
        for (int i = 0; valid && i < from->measure_count; i++) {
            valid = in_range(from->measures[i].bits, 0, CTWI_MAX_CONTEXT_BITS - bits) &&
                    window_bind(w, from->measures[i].taps, &to->measures[i], memory);
            bits += valid ? from->measures[i].bits : 0;
        }
        for (int context = 0; valid && context < 1 << bits; context++)
            valid = from->leaves[context] < from->leaf_count;
        if (!valid)
            return false;
        ARENA_TAKE(memory, to->leaves, (size_t)from->leaf_count);
    }
    return true;
}

/* size(taps, z) in lanes.md, "Taps". */
INLINE vf taps_magnitude(const window *w, tap_list list, float least, int part) {
    vf sum = v_set(least);
    for (const tap *t = list.taps; t < list.taps + list.count; t++)
        sum += v_abs(tap_difference(w, *t, part)) * t->gain;
    return sum;
}

/* The nearest integer to the prediction, the side of it on which the prediction lies, and the context. */
INLINE void ctm1_predict(ctm1_model *m, int c, float maximum, lanes *nearest, lanes *side, lanes *context) {
    window *w = &m->win;
    const ctm1_channel *channel = &m->channels[c];
    const ctwi_ctm1_channel *plan = channel->plan;
    window_begin_channel(w, c);
    EACH_PART(p) {
        const vf zero = v_set(0), one = v_set(1);
        vf across = taps_magnitude(w, channel->across, 1, p), down = taps_magnitude(w, channel->down, 1, p);
        vu class_index = v_truncate(v_if_less(across, down, v_if_less(across * 1.75f, down, zero, one),
                                              v_if_less(across, down * 1.75f, v_set(2), v_set(3))) +
                                    v_if_less(across + down, v_set(plan->busy), zero, v_set(4)));
        vf sum = zero, reference = window_reference(w, c)->f[p];
        for (int i = 0; i < channel->inputs.count; i++)
            sum +=
                tap_difference(w, channel->inputs.taps[i], p) * v_pick(plan->weights + i * CTWI_CLASSES, class_index);
        vf mean = v_clamp(sum + window_now(w, channel_plane(w, c, CTWI_MID))->f[p] + reference, 0, maximum);
        window_now(w, channel_plane(w, c, CTWI_MEAN))->f[p] = mean - reference;
        vf whole = nearest->f[p] = v_round(mean), index = zero;
        side->f[p] = v_if_less(mean, whole, v_set(-1), one);
        for (int i = 0; i < plan->measure_count; i++) {
            const ctwi_measure *measure = &plan->measures[i];
            /* A float's bits are its logarithm, near enough. */
            vf size = v_float(v_bits(taps_magnitude(w, channel->measures[i], 1, p)) - 0x3F800000u) * (1.0f / (1 << 23));
            float levels = (float)(1 << measure->bits);
            index =
                index * levels + v_float(v_truncate(v_clamp((size - measure->start) * measure->steps, 0, levels - 1)));
        }
        context->u[p] = v_truncate(index * 2 + v_if_less(v_abs(mean - whole), v_set(0.25f), zero, one));
    }
}

/* Residuals are numbered 0, 1, -1, 2, -2 ... with the first step towards the prediction. */
INLINE void ctm1_code(ctm1_model *m, coder shared[STREAMS], const ctwi_job *job, int c, lanes *value) {
    const ctm1_channel *channel = &m->channels[c];
    const float maximum = (float)job->maximum[c];
    const int tokens = channel->tokens;
    const uint8_t *leaf_of = channel->plan->leaves;
    leaf *leaves = channel->leaves;
    lanes nearest, side, context, number;
    ctm1_predict(m, c, maximum, &nearest, &side, &context);
    EACH_PART(p) number.u[p] = v_word(0);
    coder coders[STREAMS] = {shared[0], shared[1]}; /* copies that nothing aliases stay in registers */
    for (int pair = 0; pair < LANES; pair += STREAMS)
        UNROLL for (int s = 0; s < STREAMS; s++) {
            if (!UNLIKELY(!m->win.live.word[pair + s]))
                number.word[pair + s] =
                    leaf_code(&leaves[leaf_of[context.word[pair + s]]], &coders[s], tokens, 0, true);
        }
    shared[0] = coders[0], shared[1] = coders[1];
    EACH_PART(p) {
        vf steps = v_float((number.u[p] + 1) >> 1) * (v_float(number.u[p] & 1) * 2 - 1);
        value->f[p] = v_clamp(nearest.f[p] + steps * side.f[p], 0, maximum);
    }
}

/* Item 4 of the block, and then the steps. */
INLINE ctwi_result ctm1_run(ctm1_model *m, ctwi_job *job, bool decoding) {
    window *w = &m->win;
    if (!decoding)
        return CTWI_BAD_PLAN;
    if (job->size < LENGTH_BYTES || load_32(job->bytes) > job->size - LENGTH_BYTES)
        return CTWI_DAMAGED;
    uint8_t *const start = job->bytes + LENGTH_BYTES;
    const size_t room = job->size - LENGTH_BYTES, first = load_32(job->bytes);
    coder cod[STREAMS] = {coder_start(start, first, true), coder_start(start + first, room - first, true)};
    ctwi_result result = CTWI_OK;
    while (w->step < w->steps && result == CTWI_OK) {
        window_begin_step(w);
        for (int c = 0; c < job->channels; c++) {
            lanes value;
            ctm1_code(m, cod, job, c, &value);
            window_end_channel(w, job, c, &value, true);
        }
        window_end_step(w);
        result = job_poll(job, cod, LANES * job->channels);
    }
    return result;
}

KERNEL_ENTRIES(ctm1)
