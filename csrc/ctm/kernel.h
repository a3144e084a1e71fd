/* The ctm method: fixed linear predictors, and one leaf of a fixed context tree for each residual. Compiled once for
 * each instruction set. */
#include "coding/leaf.h"
#include "coding/window.h"

/* Even and odd lanes have a coder each, so that one's division and look-ups overlap the other's. The first stream's
 * length goes ahead of both. */
enum { STREAMS = 2, LENGTH_BYTES = 4 };

typedef struct {
    const ctwi_ctm_channel *plan;
    tap_list inputs, across, down, measures[CTWI_MAX_MEASURES];
    leaf *leaves;
    int tokens;
} ctm_channel;

typedef struct {
    window win;
    ctm_channel channels[CTWI_MAX_CHANNELS];
} ctm_model;

static bool ctm_lay_out(ctm_model *m, const ctwi_ctm_plan *plan, const ctwi_job *job, arena *memory) {
    memset(m, 0, sizeof *m);
    if (!job_is_valid(job, CTWI_MAX_CHANNELS, CTWI_MAX_BITS))
        return false;
    window *w = &m->win;
    window_lay_out(w, job, CTWI_GUESS, memory);
    for (int c = 0; c < job->channels; c++) {
        const ctwi_ctm_channel *from = &plan->channels[c];
        ctm_channel *to = &m->channels[c];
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
        for (int context = 0; valid && !from->counts && context < 1 << bits; context++)
            valid = from->leaves[context] < from->leaf_count;
        if (!valid)
            return false;
        ARENA_TAKE(memory, to->leaves, (size_t)from->leaf_count);
    }
    return true;
}

/* The nearest integer to the prediction, the side of it on which the prediction lies, and the context. */
INLINE void ctm_predict(ctm_model *m, int c, float maximum, lanes *nearest, lanes *side, lanes *context) {
    window *w = &m->win;
    const ctm_channel *channel = &m->channels[c];
    const ctwi_ctm_channel *plan = channel->plan;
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
INLINE void ctm_code(ctm_model *m, coder shared[STREAMS], const ctwi_job *job, int c, lanes *value, bool decoding) {
    const window *w = &m->win;
    const ctm_channel *channel = &m->channels[c];
    const float maximum = (float)job->maximum[c];
    const int tokens = channel->tokens;
    const uint8_t *leaf_of = channel->plan->leaves;
    uint32_t *counts = decoding ? NULL : channel->plan->counts;
    leaf *leaves = channel->leaves;
    lanes nearest, side, context, number;
    ctm_predict(m, c, maximum, &nearest, &side, &context);
    EACH_PART(p) {
        vf twice = decoding ? v_set(0) : (value->f[p] - nearest.f[p]) * side.f[p] * 2;
        number.u[p] = v_truncate(v_max(twice - 1, -twice));
    }
    coder coders[STREAMS] = {shared[0], shared[1]}; /* copies that nothing aliases stay in registers */
    for (int pair = 0; pair < LANES; pair += STREAMS)
        UNROLL for (int s = 0; s < STREAMS; s++) {
            const int l = pair + s;
            if (UNLIKELY(!w->live.word[l]))
                continue;
            if (counts) {
                counts[context.word[l] * (uint32_t)tokens + token_of(number.word[l])]++;
                continue;
            }
            const coder before = coders[s];
            number.word[l] = leaf_code(&leaves[leaf_of[context.word[l]]], &coders[s], tokens, number.word[l], decoding);
            if (!decoding && UNLIKELY(job->cost))
                job_charge(job, w->pixel.word[l], &before, &coders[s]);
        }
    shared[0] = coders[0], shared[1] = coders[1];
    for (int p = 0; decoding && p < PARTS; p++) {
        vf steps = v_float((number.u[p] + 1) >> 1) * (v_float(number.u[p] & 1) * 2 - 1);
        value->f[p] = v_clamp(nearest.f[p] + steps * side.f[p], 0, maximum);
    }
}

INLINE ctwi_result ctm_run(ctm_model *m, ctwi_job *job, bool decoding) {
    window *w = &m->win;
    if (job->size < LENGTH_BYTES)
        return decoding ? CTWI_DAMAGED : CTWI_FULL;
    uint8_t *const start = job->bytes + LENGTH_BYTES;
    size_t room = job->size - LENGTH_BYTES, first = decoding ? 0 : room / 2;
    for (int i = 0; decoding && i < LENGTH_BYTES; i++)
        first |= (size_t)job->bytes[i] << 8 * i;
    if (first > room)
        return CTWI_DAMAGED;
    coder cod[STREAMS] = {coder_start(start, first, decoding), coder_start(start + first, room - first, decoding)};
    while (w->step < w->steps) {
        window_begin_step(w);
        for (int c = 0; c < job->channels; c++) {
            lanes value;
            if (!decoding)
                window_fetch(w, job, c, &value);
            ctm_code(m, cod, job, c, &value, decoding);
            window_end_channel(w, job, c, &value, decoding);
        }
        window_end_step(w);
        ctwi_result result = job_poll(job, cod, m->channels[0].plan->counts ? 0 : LANES * job->channels);
        if (result != CTWI_OK)
            return result;
    }
    if (decoding)
        return CTWI_OK;
    const size_t lengths[STREAMS] = {coder_finish(&cod[0]), coder_finish(&cod[1])};
    if (lengths[0] > cod[0].size || lengths[1] > cod[1].size)
        return CTWI_FULL;
    for (int i = 0; i < LENGTH_BYTES; i++)
        job->bytes[i] = (uint8_t)(lengths[0] >> 8 * i);
    memmove(start + lengths[0], cod[1].bytes, lengths[1]);
    job->size = LENGTH_BYTES + lengths[0] + lengths[1];
    return CTWI_OK;
}

KERNEL_ENTRIES(ctm)
