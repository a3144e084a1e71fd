/* The ctw method: least squares and a network predict a distribution, and context trees correct it one bit-plane at
 * a time. Compiled once for each instruction set.
 *
 * Follows lanes.md, "ctw". */
#include "ctw/fit.h"
#include "ctw/contexts.h"
#include "ctw/digits.h"

enum { FIXED_INPUTS = 5 };

typedef struct {
    fit fits[CTWI_MAX_FITS];
    tap_list scale, inputs;
    network net;
    lane_forest forest;
    tap_list *contexts;
    int planes;
} ctw_channel;

typedef struct {
    window win;
    lane_walk walk;
    lane_coder coders;
    ctw_channel channels[CTWI_MAX_CHANNELS];
    fit_scratch *scratch;
    const ctwi_ctw_plan *plan;
} ctw_model;

static bool ctw_lay_out(ctw_model *m, const ctwi_ctw_plan *plan, const ctwi_job *job, arena *memory) {
    memset(m, 0, sizeof *m);
    const int fits = plan->fit_count;
    if (!in_range(fits, 1, CTWI_MAX_FITS) || !job_is_valid(job, CTWI_MAX_CHANNELS, CTWI_MAX_BITS) ||
        plan->network.outputs != OUTPUTS || (plan->slice_height && plan->slice_height < 8) ||
        (plan->network.bytes && !plan->lane_coders) || !lane_walk_lay_out(&m->walk, &plan->tree, memory))
        return false;
    m->plan = plan;
    m->win.slice_height = plan->slice_height;
    window_lay_out(&m->win, job, CTWI_GUESS + fits + (plan->slice_height > 0), memory);
    ARENA_TAKE(memory, m->scratch, 1);
    for (int c = 0; c < job->channels; c++) {
        const ctwi_ctw_channel *from = &plan->channels[c];
        ctw_channel *to = &m->channels[c];
        to->planes = bit_length(job->maximum[c]);
        bool valid =
            window_bind(&m->win, from->scale, &to->scale, memory) &&
            window_bind(&m->win, from->inputs, &to->inputs, memory) &&
            network_lay_out(&to->net, &plan->network, FIXED_INPUTS + from->inputs.count, from->state, memory) &&
            contexts_lay_out(&to->forest, &to->contexts, from, to->planes, &m->win, memory);
        for (int i = 0; valid && i < fits; i++)
            valid = fit_lay_out(&to->fits[i], &from->fits[i], &m->win, memory);
        if (!valid)
            return false;
    }
    return true;
}

/* The guesses of lanes.md, "Fits", and then lanes.md, "Network". */
static void ctw_predict(ctw_model *m, int c, mixture *mix) {
    window *w = &m->win;
    ctw_channel *channel = &m->channels[c];
    const lanes *reference = window_reference(w, c), *mid = window_now(w, channel_plane(w, c, CTWI_MID));
    window_begin_channel(w, c);
    for (int i = 0; i < m->plan->fit_count; i++) {
        lanes *guess = window_now(w, channel_plane(w, c, CTWI_GUESS + i));
        fit_predict(&channel->fits[i], m->scratch, w, mid, guess);
        EACH_PART(p) {
            vf sample = v_clamp(guess->f[p] + reference->f[p], 0, mix->maximum);
            guess->f[p] = sample - reference->f[p];
            if (i == 0)
                mix->centre.f[p] = sample;
        }
    }
    lanes *x = network_units(&channel->net, 0), out[OUTPUTS], inverse;
    const bool narrow = channel->net.narrow;
    taps_magnitudes(w, channel->scale, 0.25f, &mix->scale);
    EACH_PART(p) {
        const vf scale = mix->scale.f[p];
        inverse.f[p] = 1 / scale;
        /* The fixed inputs: the bias, how busy the surroundings are, how bright the guess is, and the pixel's place in
         * a 2 x 2 mosaic. */
        x[0].f[p] = v_set(1);
        x[1].f[p] = narrowed(v_min(v_log2(scale), v_set(6)) * 0.5f - 0.5f, narrow);
        x[2].f[p] = narrowed(mix->centre.f[p] * (4 / mix->maximum) - 2, narrow);
        x[3].f[p] = v_float(w->x.u[p] & 1) - 0.5f;
        x[4].f[p] = v_float(w->y.u[p] & 1) - 0.5f;
    }
    /* The other inputs are the preset's taps, in units of the scale. A byte layer clamps them itself. */
    const window_view view = window_look(w);
    x += FIXED_INPUTS;
    const tap *t = channel->inputs.taps, *end = t + channel->inputs.count;
    if (m->plan->network.bytes) {
        for (; t < end; t++, x++) {
            const lanes differences = tap_differences(view, *t);
            UNROLL EACH_PART(p) x->f[p] = differences.f[p] * (inverse.f[p] * t->gain);
        }
    } else {
        for (; t < end; t++, x++) {
            const lanes differences = tap_differences(view, *t);
            /* Adding and taking away the bound flushes differences that would breed slow denormals. */
            UNROLL EACH_PART(p) x->f[p] =
                narrowed(v_clamp(v_fma(differences.f[p], inverse.f[p] * t->gain, v_set(6)), 0, 12) - 6, narrow);
        }
    }
    network_predict(&channel->net, out);
    EACH_PART(p) {
        mixture_read(mix, out, p);
        window_now(w, channel_plane(w, c, CTWI_MEAN))->f[p] = mixture_mean(mix, p) - reference->f[p];
    }
}

/* With the one range coder, in lane order. Code one bit in each lane whose probability is not 0. */
INLINE void code_lanes(coder *shared, const ctwi_job *job, const window *w, const lanes *one, lanes *bits,
                       bool decoding) {
    coder c = *shared; /* a copy that nothing aliases stays in registers */
    if (!decoding && job->cost) {
        for (int l = 0; l < LANES; l++)
            if (one->word[l]) {
                coder before = c;
                coder_bit(&c, one->word[l], (int)bits->word[l], false);
                job_charge(job, w->pixel.word[l], &before, &c);
            }
    } else {
        const uint32_t *probability = one->word, *known = bits->word;
        uint32_t decoded = 0;
        OPAQUE(probability);
        OPAQUE(known);
        UNROLL for (int l = 0; l < LANES; l++) {
            decoded *= 2;
            if (!UNLIKELY(probability[l] == 0))
                decoded += (uint32_t)coder_bit(&c, probability[l], decoding ? 0 : (int)known[l], decoding);
        }
        /* Sixteen stores followed by one wide load would stall. */
        static const lanes places = {
            .word = {32768, 16384, 8192, 4096, 2048, 1024, 512, 256, 128, 64, 32, 16, 8, 4, 2, 1}};
        for (int p = 0; decoding && p < PARTS; p++)
            bits->u[p] = (0 - (places.u[p] & decoded)) >> 31;
    }
    *shared = c;
}

/* Encoders only: the cost of these bits, where each lane has its own coder. */
static void charge_lanes(const ctwi_job *job, const window *w, lanes one, lanes open, lanes bits) {
    for (int l = 0; l < LANES; l++)
        job->cost[w->pixel.word[l]] -=
            open.lane[l] * log2_of(clamp(bits.word[l] ? one.lane[l] : 1 - one.lane[l], 0x1p-22f, 1));
}

/* lanes.md, "Bit-planes". Code the samples from the top plane down. Each bit halves the range of values that is
 * left. */
INLINE void ctw_code(ctw_model *m, coder *cod, const ctwi_job *job, int c, const mixture *mix, lanes *value,
                     bool decoding) {
    const window *w = &m->win;
    lane_forest *trees = &m->channels[c].forest;
    const float floor = 1.0f / 8192 / (mix->maximum + 1); /* every value's least probability */
    const bool ahead = decoding && !m->plan->lane_coders;
    /* The last three are the specification's F0, F and F1. */
    lanes low, below_low, below_cut, below_high;
    EACH_PART(p) low.f[p] = below_low.f[p] = v_set(0), below_high.f[p] = v_set(1);
    const int top = m->channels[c].planes - 1;
    EACH_PART(p) below_cut.f[p] = mixture_below(mix, v_set((float)(1 << top)), p);
    if (trees->count)
        contexts_hash(trees, m->channels[c].contexts, &m->walk, w, c);
    for (int plane = top; plane >= 0; plane--) {
        const float half = (float)(1 << plane);
        lanes one, open, active, bits, next[2];
        bool any_active = false;
        EACH_PART(p) {
            vf cut = low.f[p] + half, above = v_clamp(mix->maximum + 1 - cut, 0, half), zero = v_set(0);
            open.f[p] = v_min(above, w->live.f[p]);
            vf below = below_cut.f[p] = v_if_less(zero, above, below_cut.f[p], below_high.f[p]);
            vf yes = v_fma(above, v_set(floor), v_max(below_high.f[p] - below, zero));
            vf no = v_max(below - below_low.f[p], zero) + half * floor;
            one.f[p] = yes / (yes + no);
            active.f[p] = v_if_less(v_set(m->plan->tree.certain), v_min(one.f[p], 1 - one.f[p]), open.f[p], zero);
            any_active |= v_any_less(zero, active.f[p]);
            bits.u[p] = v_truncate(decoding ? zero : v_if_less(value->f[p], cut, zero, open.f[p]));
        }
        any_active &= trees->count > 0;
        if (any_active)
            contexts_predict(trees, &m->walk, plane, &low, &active, &one);
        /* Working out both of the next cuts now lets them overlap with a serial coder instead of waiting for it. */
        for (int outcome = 0; ahead && outcome < 2; outcome++)
            EACH_PART(p) {
                next[outcome].f[p] =
                    plane ? mixture_below(mix, low.f[p] + half * ((float)outcome + 0.5f), p) : v_set(0);
            }
        if (m->plan->lane_coders) {
            EACH_PART(p) bits.u[p] = lane_coder_bit(&m->coders, one.f[p], open.f[p], bits.u[p], p, decoding);
            lane_coder_refill(&m->coders, decoding);
            if (!decoding && UNLIKELY(job->cost))
                charge_lanes(job, w, one, open, bits);
        } else {
            EACH_PART(p) one.u[p] = v_truncate(v_clamp(one.f[p] * CODER_ONE, 128, CODER_ONE - 128) * open.f[p]);
            code_lanes(cod, job, w, &one, &bits, decoding);
        }
        EACH_PART(p) {
            vf bit = bits.f[p] = v_float(bits.u[p]);
            low.f[p] += bit * half;
            below_low.f[p] = v_if_less(v_set(0), bit, below_cut.f[p], below_low.f[p]);
            below_high.f[p] = v_if_less(v_set(0), bit, below_high.f[p], below_cut.f[p]);
            if (ahead)
                below_cut.f[p] = v_if_less(v_set(0), bit, next[1].f[p], next[0].f[p]);
            else if (plane)
                below_cut.f[p] = mixture_below(mix, low.f[p] + half * 0.5f, p);
        }
        if (any_active && plane > 0 && plane % 2 == 0)
            contexts_prefetch(trees, &m->walk, &low, plane - 1);
        if (any_active)
            lane_forest_learn(trees, &m->walk, &active, &bits);
    }
    *value = low;
}

/* lanes.md, "Learning" for the network, and the end of lanes.md, "Fits" for the fits. */
static void ctw_learn(ctw_model *m, int c, const mixture *mix, const lanes *value) {
    const window *w = &m->win;
    ctw_channel *channel = &m->channels[c];
    lanes target, importance;
    EACH_PART(p) {
        if (!channel->net.resting)
            mixture_slopes(mix, value->f[p], w->live.f[p], network_slopes(&channel->net), p);
        target.f[p] = value->f[p] - window_reference(w, c)->f[p] - window_now(w, channel_plane(w, c, CTWI_MID))->f[p];
        vf spread = v_abs(value->f[p] - mix->centre.f[p]) * 0.25f + mix->scale.f[p];
        importance.f[p] = w->live.f[p] / (spread * spread);
    }
    network_learn(&channel->net);
    for (int i = 0; i < m->plan->fit_count; i++)
        fit_learn(&channel->fits[i], w, &target, &importance);
}

INLINE ctwi_result ctw_run(ctw_model *m, ctwi_job *job, bool decoding) {
    window *w = &m->win;
    coder cod = coder_start(job->bytes, job->size, decoding);
    if (m->plan->lane_coders)
        lane_coder_start(&m->coders, job, decoding);
    while (w->step < w->steps) {
        window_begin_step(w);
        for (int c = 0; c < job->channels; c++) {
            mixture mix;
            lanes value;
            mix.maximum = (float)job->maximum[c];
            if (!decoding)
                window_fetch(w, job, c, &value);
            if (w->slice_height)
                window_fetch_before(w, job, c);
            ctw_predict(m, c, &mix);
            if (m->plan->network.bytes && !m->channels[c].forest.count)
                code_digits(&m->coders, &mix, &w->live, m->channels[c].planes, &value, job->cost, &w->pixel, decoding);
            else
                ctw_code(m, &cod, job, c, &mix, &value, decoding);
            ctw_learn(m, c, &mix, &value);
            window_end_channel(w, job, c, &value, decoding);
        }
        window_end_step(w);
        ctwi_result result = job_poll(job, &cod, LANES * job->channels);
        if (result != CTWI_OK)
            return result;
    }
    return m->plan->lane_coders ? lane_coder_finish(&m->coders, job) : job_finish(job, &cod);
}

KERNEL_ENTRIES(ctw)
