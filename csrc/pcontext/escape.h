/* A colour that no ranking offered: each channel's bit-planes, with a forecast as their prior.
 *
 * Follows serial.md, "Escapes". */
#ifndef CTWI_ESCAPE_H
#define CTWI_ESCAPE_H
#include "pcontext/clues.h"
#include "pcontext/shades.h"
#include "coding/leaf.h"

enum { RESIDUAL_LEVELS = 8 };

typedef struct {
    const ctwi_pcontext_plan *plan;
    colour_layout layout;
    feature_contexts contexts;
    per_context relative; /* all ones for a context that places bits by a guess */
    forest trees;
    channel_model channels[4];
    leaf *leaves[4]; /* [activity][surprise], for CTWI_ESCAPE_RESIDUALS */
    bool has_shades;
    shade_model shades;
    bool has_first; /* whether the first channel of this pixel has been predicted */
    prediction first;
} escape;

static bool escape_lay_out(escape *e, const ctwi_pcontext_plan *plan, const ctwi_job *job, float *nodes,
                           uint32_t stride, arena *memory) {
    e->plan = plan, e->layout.count = job->channels;
    int shift = 0;
    for (int c = 0; c < job->channels; shift += e->layout.bits[c++]) {
        e->layout.shift[c] = shift, e->layout.bits[c] = bit_length(job->maximum[c]);
        e->layout.maximum[c] = job->maximum[c];
        ARENA_TAKE(memory, e->channels[c].errors, (size_t)job->width + 2);
        ARENA_TAKE(memory, e->leaves[c],
                   plan->escape_kind == CTWI_ESCAPE_RESIDUALS ? RESIDUAL_LEVELS * RESIDUAL_LEVELS : 0);
    }
    for (int d = 0; d < CTWI_MAX_CONTEXTS; d++)
        e->relative.word[d] = plan->escape.contexts[d].guess < 0 ? 0 : UINT32_MAX;
    e->has_shades = plan->shades[0].weights != NULL;
    const bool has_judges = plan->escape_judge.weights || plan->rank_judge.weights;
    if ((has_judges && !e->has_shades) || (e->has_shades && plan->escape_kind != CTWI_ESCAPE_PREDICTED))
        return false;
    if (e->has_shades && !shades_lay_out(&e->shades, plan, &e->layout, job->width, stride, memory))
        return false;
    return shift <= 32 && features_bind(&e->contexts, &plan->escape, CTWI_MAX_CONTEXTS, 3) &&
           forest_lay_out(&e->trees, &plan->tree, nodes, e->contexts.count, e->contexts.deepens,
                          job->channels * ESCAPE_SETS, &plan->escape_judge, memory);
}

/* The contexts of one channel of one colour. */
typedef struct {
    per_context hashes, guesses;
    spelt_channel so_far;
} spelling;

/* The specification's place, and each context's hash for one decision. */
INLINE void hash_decision(const escape *e, const spelling *s, int plane, int cut, per_context *hashes) {
    EACH_GROUP(&e->contexts, g) {
        /* A distance keeps its sign, its exponent and one more bit. */
        vu distance = v_bits(v_float(s->guesses.u[g] - (uint32_t)cut) + 0.5f) >> 22;
        vu place = (distance & e->relative.u[g]) | ((uint32_t)cut & ~e->relative.u[g]);
        hashes->u[g] = v_hash(s->hashes.u[g], 128 * place + (uint32_t)(4 * plane + s->so_far.channel));
    }
}

/* A decision. Code whether the value is at least `cut` or, for EXACT_PLANE, whether it is `cut`. */
INLINE int escape_code_bit(const escape *e, coder *cod, const spelling *s, int plane, int cut, float prior, int bit,
                           bool decoding) {
    const uint32_t kind = (uint32_t)(4 * plane + s->so_far.channel);
    /* The gate knows the prior to half an octave, from the top bits of its float, and which answer it favours. */
    const uint32_t doubt = 2 * (bits_of(MIN(prior, 1 - prior)) >> 22) + (prior > 0.5f);
    counter *gate = forest_gate(&e->trees, (128 * doubt + kind) * 0x9E3779B1u);
    if (forest_is_certain(&e->trees, gate))
        return counter_code(gate, cod, bit, decoding);
    per_context hashes;
    hash_decision(e, s, plane, cut, &hashes);
    /* Only for speed. Either decision that may come next has time to arrive from memory. */
    for (int side = -1; plane > 0 && plane != EXACT_PLANE && side <= 1; side += 2) {
        per_context next;
        hash_decision(e, s, plane - 1, cut + side * (1 << (plane - 1)), &next);
        forest_prefetch(&e->trees, &next);
    }
    if (e->trees.judge)
        escape_clues(e->trees.judge, &s->so_far, plane, cut, prior);
    const int set =
        s->so_far.channel * ESCAPE_SETS + (plane == EXACT_PLANE ? ESCAPE_SETS - 1 : MIN(plane, ESCAPE_SETS - 2));
    return forest_code(&e->trees, cod, gate, &hashes, set, prior, bit, decoding);
}

/* One channel, spelt as `predicted` or, if `p` is NULL, as `labels`. below_low and below_high are the specification's
 * F0 and F1. */
INLINE int escape_code_channel(const escape *e, coder *cod, int c, const prediction *p, const uint32_t *features,
                               const uint32_t *excluded, int excluded_count, int value, bool decoding) {
    const int end = (int)e->layout.maximum[c] + 1;
    spelling s;
    spelt_channel *so_far = &s.so_far;
    so_far->channel = c, so_far->forecast = p, so_far->features = features, so_far->suspect_count = so_far->low = 0;
    for (int i = 0; i < excluded_count; i++)
        if ((excluded[i] & ((1u << e->layout.shift[c]) - 1)) == features[CTWI_F_KNOWN])
            so_far->suspects[so_far->suspect_count++] = channel_of(&e->layout, excluded[i], c);
    /* Only in the last channel are those values certain not to occur. */
    int barred[MOST_BARRED], barred_count = c == e->layout.count - 1 ? so_far->suspect_count : 0;
    memcpy(barred, so_far->suspects, (size_t)barred_count * sizeof *barred);
    features_hash(&e->contexts, features, &s.hashes);
    EACH_GROUP(&e->contexts, g) s.guesses.u[g] = v_word(0);
    for (int d = 0; d < e->contexts.count; d++)
        if (e->plan->escape.contexts[d].guess >= 0)
            s.guesses.word[d] = features[CTWI_F_GUESS + e->plan->escape.contexts[d].guess];

    /* A sharp prediction is usually exact, and then one decision stands for all the planes. */
    const int guess = (int)features[CTWI_F_GUESS];
    bool asks = p && escape_mass(p, guess) >= e->plan->sure;
    for (int i = 0; i < barred_count; i++)
        asks &= barred[i] != guess;
    if (asks) {
        if (escape_code_bit(e, cod, &s, EXACT_PLANE, guess, escape_mass(p, guess), value == guess, decoding))
            return guess;
        barred[barred_count++] = guess;
    }

    float barred_mass[MOST_BARRED], below_low = 0, below_high = 1;
    const float floor = 1.0f / 64 / (float)end;
    for (int i = 0; i < barred_count; i++)
        barred_mass[i] = escape_mass(p, barred[i]);
    int low = 0;
    for (int plane = e->layout.bits[c] - 1; plane >= 0; plane--) {
        const int half = 1 << plane, cut = low + half;
        if (cut >= end)
            continue;
        const float below = p ? escape_below(p, cut) : 0;
        int values[2] = {half, MIN(end - cut, half)};
        float mass[2] = {below - below_low, p ? below_high - below : 0};
        for (int i = 0; i < barred_count; i++)
            if (barred[i] >= low && barred[i] < cut + half)
                values[barred[i] >= cut]--, mass[barred[i] >= cut] -= barred_mass[i];
        /* If one side has no value left, the bit is known and nothing is coded. */
        int bit = values[0] <= 0;
        if (values[0] > 0 && values[1] > 0) {
            const float no = MAX(mass[0], 0) + (float)values[0] * floor,
                        yes = MAX(mass[1], 0) + (float)values[1] * floor;
            bit = escape_code_bit(e, cod, &s, plane, cut, yes / (no + yes), value >= cut, decoding);
        }
        if (bit)
            so_far->low = low = cut, below_low = below;
        else
            below_high = below;
    }
    return low;
}

/* What the channels so far have shown. */
typedef struct {
    uint32_t known;
    int carried, surprise;
} residual_chain;

/* Of W, N and W + N - NW. `around` has W, N, NW and NE. */
INLINE int residual_median(const colour_layout *layout, const uint32_t *around, int c) {
    const int west = channel_of(layout, around[W], c), north = channel_of(layout, around[N], c);
    return MAX(MIN(west, north), MIN(MAX(west, north), west + north - channel_of(layout, around[NW], c)));
}

/* The spelling `residuals`. A channel as its distance from the median, moved by the error in the channel before. */
INLINE void escape_code_residual(const escape *e, coder *cod, const uint32_t *around, int c, residual_chain *chain,
                                 uint32_t colour, bool decoding) {
    const colour_layout *layout = &e->layout;
    const int west = channel_of(layout, around[W], c), north = channel_of(layout, around[N], c);
    const int corner = channel_of(layout, around[NW], c), maximum = (int)layout->maximum[c];
    const int median = residual_median(layout, around, c);
    const int guess = MAX(MIN(median + (c < 3 ? chain->carried : 0), maximum), 0);
    const int activity = bit_length((uint32_t)(distance(west, corner) + distance(north, corner) +
                                               distance(north, channel_of(layout, around[NE], c))));
    leaf *l =
        e->leaves[c] + MIN(activity, RESIDUAL_LEVELS - 1) * RESIDUAL_LEVELS + MIN(chain->surprise, RESIDUAL_LEVELS - 1);
    const int error = channel_of(layout, colour, c) - guess;
    uint32_t number =
        leaf_code(l, cod, token_count(layout->maximum[c]), (uint32_t)MAX(2 * error - 1, -2 * error), decoding);
    const int value = MAX(MIN(guess + (number & 1 ? 1 : -1) * (int)((number + 1) / 2), maximum), 0);
    *chain = (residual_chain){chain->known | (uint32_t)value << layout->shift[c], value - median, bit_length(number)};
}

/* The predictor, and then serial_networks.md, "The forecast" if the preset has networks. */
INLINE void escape_forecast(escape *e, int c, int x, uint32_t known, float surprise, uint32_t *features,
                            prediction *p) {
    escape_predict(&e->channels[c], &e->layout, c, x, known, surprise, features, p);
    if (e->has_shades)
        shades_predict(&e->shades, &e->layout, c, x, known, features, p);
}

/* A judge of candidates may want it before an escape does. */
INLINE const prediction *escape_forecast_first(escape *e, int x, uint32_t *features) {
    if (!e->has_first)
        escape_forecast(e, 0, x, 0, 0, features, &e->first);
    e->has_first = true;
    return &e->first;
}

/* Code a colour that is none of `excluded`, and return it. */
INLINE uint32_t escape_code(escape *e, coder *cod, int x, uint32_t *features, const uint32_t *excluded,
                            int excluded_count, uint32_t colour, bool decoding) {
    const colour_layout *layout = &e->layout;
    if (e->plan->escape_kind == CTWI_ESCAPE_RESIDUALS) {
        residual_chain chain = {0, 0, 0};
        for (int c = 0; c < layout->count; c++)
            escape_code_residual(e, cod, features, c, &chain, colour, decoding);
        return chain.known;
    }
    uint32_t known = 0;
    float surprise = 0;
    for (int c = 0; c < layout->count; c++) {
        prediction later;
        const prediction *p = NULL;
        features[CTWI_F_KNOWN] = known;
        if (e->plan->escape_kind == CTWI_ESCAPE_PREDICTED && c == 0) {
            p = escape_forecast_first(e, x, features);
        } else if (e->plan->escape_kind == CTWI_ESCAPE_PREDICTED) {
            escape_forecast(e, c, x, known, surprise, features, &later);
            p = &later;
        }
        const int value = escape_code_channel(e, cod, c, p, features, excluded, excluded_count,
                                              channel_of(layout, colour, c), decoding);
        if (p) {
            escape_learn(&e->channels[c], x, p, (float)value);
            surprise = magnitude((float)value - p->mean);
        }
        if (e->has_shades)
            shades_learn(&e->shades, c, p, value);
        known |= (uint32_t)value << layout->shift[c];
    }
    return known;
}

#endif
