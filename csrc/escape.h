/* A colour that no ranking offered: each channel's bit-planes, with a least-squares prediction as their prior. */
#ifndef CTWI_ESCAPE_H
#define CTWI_ESCAPE_H
#include "contexts.h"
#include "leaf.h"

enum {
    ESCAPE_INPUTS = 12,
    SPREAD_INPUTS = 6,
    ESCAPE_SETS = 9,
    EXACT_PLANE = 16,
    MOST_BARRED = CTWI_MAX_RANKS + 2,
    RESIDUAL_LEVELS = 8
};

typedef struct {
    float sums[ESCAPE_INPUTS + 1][ESCAPE_INPUTS], weights[ESCAPE_INPUTS]; /* the last row of sums is the target's */
    float spread_weights[SPREAD_INPUTS], recent_error;
    float *errors; /* [x + 1]: the size of the error in this row up to the pixel, and in the row above from there on */
    leaf *leaves;  /* [activity][surprise], for CTWI_ESCAPE_RESIDUALS */
} channel_model;

typedef struct {
    const ctwi_pcontext_plan *plan;
    colour_layout layout;
    feature_contexts contexts;
    per_context relative; /* all ones for a context that places bits by a guess */
    forest trees;
    channel_model channels[4];
} escape;

typedef struct {
    float x[ESCAPE_INPUTS], clues[SPREAD_INPUTS];
    float base, mean, sharpness, activity;
} prediction;

static bool escape_lay_out(escape *e, const ctwi_pcontext_plan *plan, const ctwi_job *job, float *nodes,
                           arena *memory) {
    e->plan = plan, e->layout.count = job->channels;
    int shift = 0;
    for (int c = 0; c < job->channels; shift += e->layout.bits[c++]) {
        e->layout.shift[c] = shift, e->layout.bits[c] = bit_length(job->maximum[c]);
        e->layout.maximum[c] = job->maximum[c];
        ARENA_TAKE(memory, e->channels[c].errors, (size_t)job->width + 2);
        ARENA_TAKE(memory, e->channels[c].leaves,
                   plan->escape_kind == CTWI_ESCAPE_RESIDUALS ? RESIDUAL_LEVELS * RESIDUAL_LEVELS : 0);
    }
    for (int d = 0; d < CTWI_MAX_CONTEXTS; d++)
        e->relative.word[d] = plan->escape.contexts[d].guess < 0 ? 0 : UINT32_MAX;
    return shift <= 32 && features_bind(&e->contexts, &plan->escape, CTWI_MAX_CONTEXTS, 3) &&
           forest_lay_out(&e->trees, &plan->tree, nodes, e->contexts.count, e->contexts.deepens,
                          job->channels * ESCAPE_SETS, memory);
}

/* Predict channel c from the neighbours and the channels in `known`, and set the features that follow from it. */
static void escape_predict(const escape *e, int c, int x, uint32_t known, float surprise, uint32_t *features,
                           prediction *p) {
    const colour_layout *layout = &e->layout;
    const channel_model *m = &e->channels[c];
    int own[ESCAPE_INPUTS], last[6] = {0}, here = c ? channel_of(layout, known, c - 1) : 0;
    for (int i = 0; i < ESCAPE_INPUTS; i++)
        own[i] = channel_of(layout, features[i], c);
    for (int i = 0; c && i < 6; i++)
        last[i] = channel_of(layout, features[i], c - 1);
    p->base = (float)(own[W] - last[W] + here);
    for (int i = 1; i < ESCAPE_INPUTS; i++)
        p->x[i] = (float)(own[i] - own[W]);
    p->x[0] = 0;
    for (int i = 0; c && i < 6; i++) {
        p->x[i] -= (float)(last[i] - last[W]);
        p->x[6 + i] = c > 1 && i > 2
                          ? (float)(channel_of(layout, known, c - 2) - channel_of(layout, features[i - 3], c - 2))
                          : (float)(here - last[i]);
    }
    float sum = p->base;
    for (int i = 0; i < ESCAPE_INPUTS; i++)
        sum += p->x[i] * m->weights[i];
    p->mean = clamp(sum, 0, (float)layout->maximum[c]);
    p->activity = magnitude(p->x[N]) + magnitude(p->x[NW]) + magnitude(p->x[NE] - p->x[N]) + magnitude(p->x[WW]);

    const float *errors = m->errors + x + 1;
    const float sizes[SPREAD_INPUTS - 1] = {errors[-1], errors[0] + errors[1], p->activity, surprise, m->recent_error};
    float spread = m->spread_weights[0];
    p->clues[0] = 1;
    for (int i = 1; i < SPREAD_INPUTS; i++) {
        p->clues[i] = log2_of(sizes[i - 1] + 0.5f) * 0.25f;
        spread += p->clues[i] * (m->spread_weights[i] + 0.625f);
    }
    spread = clamp(spread, -3, 14);
    p->sharpness = exp2_of(1 - spread);

    int match =
        channel_of(layout, features[CTWI_F_MATCH], c) - (c ? channel_of(layout, features[CTWI_F_MATCH], c - 1) : 0);
    const int guesses[CTWI_GUESSES] = {
        (int)(p->mean + 0.5f),
        own[W] - last[W] + here,
        own[N] - last[N] + here,
        own[W] - last[W] + own[N] - last[N] - own[NW] + last[NW] + here,
        match + here,
        2 * (own[N] - last[N]) - own[NN] + last[NN] + here,
    };
    for (int i = 0; i < CTWI_GUESSES; i++)
        features[CTWI_F_GUESS + i] = (uint32_t)guesses[i];
    features[CTWI_F_KNOWN] = known, features[CTWI_F_LAST] = (uint32_t)here;
    features[CTWI_F_SURPRISE] = (uint32_t)bit_length((uint32_t)(2 * surprise));
    features[CTWI_F_SPREAD] = (uint32_t)(spread + 3);
}

/* One Gauss-Seidel sweep a sample keeps the weights near the solution of the slowly changing normal equations. */
static void escape_learn(channel_model *m, int x, const prediction *p, float value) {
    const float error = magnitude(value - p->mean), size = p->activity * 0.125f + error + 1,
                importance = 1 / (size * size);
    for (int i = 0; i <= ESCAPE_INPUTS; i++) {
        float weighted = (i < ESCAPE_INPUTS ? p->x[i] : value - p->base) * importance;
        for (int j = 0; j < ESCAPE_INPUTS; j++) /* the last term keeps zeros from decaying into slow denormals */
            m->sums[i][j] = m->sums[i][j] * (1 - 1.0f / 256) + weighted * p->x[j] + 1e-9f;
    }
    float rest[ESCAPE_INPUTS];
    memcpy(rest, m->sums[ESCAPE_INPUTS], sizeof rest);
    for (int i = 0; i < ESCAPE_INPUTS; i++)
        for (int j = 0; j < ESCAPE_INPUTS; j++)
            rest[j] -= m->sums[i][j] * m->weights[i];
    for (int i = 0; i < ESCAPE_INPUTS; i++) {
        float step = (rest[i] - m->weights[i]) * (1 / (m->sums[i][i] + 1));
        m->weights[i] = clamp(m->weights[i] + step, -8, 8);
        for (int j = 0; j < ESCAPE_INPUTS; j++)
            rest[j] -= m->sums[i][j] * step;
    }
    const float wider = (MIN((error + 0.125f) * p->sharpness, 8) - 2) * (1.0f / 128);
    for (int i = 0; i < SPREAD_INPUTS; i++)
        m->spread_weights[i] = clamp(m->spread_weights[i] + wider * p->clues[i], -8, 8);
    m->recent_error += (error + 1e-3f - m->recent_error) * 0.125f;
    m->errors[x + 1] = error;
}

/* The predicted probability of a value less than `cut`. Its tails are heavy, because graphics jump. */
INLINE float escape_below(const prediction *p, int cut) {
    float z = ((float)cut - 0.5f - p->mean) * p->sharpness;
    z *= magnitude(z) * 0.25f + 0.75f;
    return 0.5f + 0.5f * z / (2 + magnitude(z));
}

/* The contexts of one channel of one colour. */
typedef struct {
    per_context hashes, guesses;
    int channel;
} spelling;

/* Code whether the value is at least `cut` or, for EXACT_PLANE, whether it is `cut`. */
INLINE int escape_code_bit(const escape *e, coder *cod, const spelling *s, int plane, int cut, float prior, int bit,
                           bool decoding) {
    const uint32_t kind = (uint32_t)(4 * plane + s->channel);
    const uint32_t doubt = 2 * (bits_of(MIN(prior, 1 - prior)) >> 22) + (prior > 0.5f);
    counter *gate = forest_gate(&e->trees, (128 * doubt + kind) * 0x9E3779B1u);
    if (forest_is_certain(&e->trees, gate))
        return counter_code(gate, cod, bit, decoding);
    per_context hashes;
    EACH_GROUP(&e->contexts, g) {
        /* A distance keeps its sign, its exponent and one more bit. */
        vu distance = v_bits(v_float(s->guesses.u[g] - (uint32_t)cut) + 0.5f) >> 22;
        vu place = (distance & e->relative.u[g]) | ((uint32_t)cut & ~e->relative.u[g]);
        hashes.u[g] = v_hash(s->hashes.u[g], 128 * place + kind);
    }
    const int set = s->channel * ESCAPE_SETS + (plane == EXACT_PLANE ? ESCAPE_SETS - 1 : MIN(plane, ESCAPE_SETS - 2));
    return forest_code(&e->trees, cod, gate, &hashes, set, prior, bit, decoding);
}

INLINE float escape_mass(const prediction *p, int value) {
    return p ? escape_below(p, value + 1) - escape_below(p, value) : 0;
}

/* `barred` lists values that this channel cannot have, and has room for one more. */
INLINE int escape_code_channel(const escape *e, coder *cod, int c, const prediction *p, const uint32_t *features,
                               int *barred, int barred_count, int value, bool decoding) {
    const int end = (int)e->layout.maximum[c] + 1;
    spelling s;
    s.channel = c;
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
        int bit = values[0] <= 0;
        if (values[0] > 0 && values[1] > 0) {
            const float no = MAX(mass[0], 0) + (float)values[0] * floor,
                        yes = MAX(mass[1], 0) + (float)values[1] * floor;
            bit = escape_code_bit(e, cod, &s, plane, cut, yes / (no + yes), value >= cut, decoding);
        }
        if (bit)
            low = cut, below_low = below;
        else
            below_high = below;
    }
    return low;
}

/* Each channel as its distance from the median of W, N and W + N - NW, moved by the error in the channel before. */
INLINE uint32_t escape_code_residuals(const escape *e, coder *cod, const uint32_t *features, uint32_t colour,
                                      bool decoding) {
    const colour_layout *layout = &e->layout;
    uint32_t known = 0;
    int carried = 0, surprise = 0;
    for (int c = 0; c < layout->count; c++) {
        const int west = channel_of(layout, features[W], c), north = channel_of(layout, features[N], c);
        const int corner = channel_of(layout, features[NW], c), maximum = (int)layout->maximum[c];
        const int median = MAX(MIN(west, north), MIN(MAX(west, north), west + north - corner));
        const int guess = MAX(MIN(median + (c < 3 ? carried : 0), maximum), 0);
        const int activity = bit_length((uint32_t)(distance(west, corner) + distance(north, corner) +
                                                   distance(north, channel_of(layout, features[NE], c))));
        leaf *l = e->channels[c].leaves + MIN(activity, RESIDUAL_LEVELS - 1) * RESIDUAL_LEVELS +
                  MIN(surprise, RESIDUAL_LEVELS - 1);
        const int error = channel_of(layout, colour, c) - guess;
        uint32_t number =
            leaf_code(l, cod, token_count(layout->maximum[c]), (uint32_t)MAX(2 * error - 1, -2 * error), decoding);
        const int value = MAX(MIN(guess + (number & 1 ? 1 : -1) * (int)((number + 1) / 2), maximum), 0);
        carried = value - median, surprise = bit_length(number);
        known |= (uint32_t)value << layout->shift[c];
    }
    return known;
}

/* Code a colour that is none of `excluded`, and return it. */
INLINE uint32_t escape_code(escape *e, coder *cod, int x, uint32_t *features, const uint32_t *excluded,
                            int excluded_count, uint32_t colour, bool decoding) {
    const colour_layout *layout = &e->layout;
    if (e->plan->escape_kind == CTWI_ESCAPE_RESIDUALS)
        return escape_code_residuals(e, cod, features, colour, decoding);
    uint32_t known = 0;
    float surprise = 0;
    for (int c = 0; c < layout->count; c++) {
        int barred[MOST_BARRED], barred_count = 0;
        for (int i = 0; c == layout->count - 1 && i < excluded_count; i++)
            if ((excluded[i] & ((1u << layout->shift[c]) - 1)) == known)
                barred[barred_count++] = channel_of(layout, excluded[i], c);
        prediction p;
        const bool predicts = e->plan->escape_kind == CTWI_ESCAPE_PREDICTED;
        features[CTWI_F_KNOWN] = known;
        if (predicts)
            escape_predict(e, c, x, known, surprise, features, &p);
        int value = escape_code_channel(e, cod, c, predicts ? &p : NULL, features, barred, barred_count,
                                        channel_of(layout, colour, c), decoding);
        if (predicts) {
            escape_learn(&e->channels[c], x, &p, (float)value);
            surprise = magnitude((float)value - p.mean);
        }
        known |= (uint32_t)value << layout->shift[c];
    }
    return known;
}

#endif
