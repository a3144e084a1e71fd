/* Predicts one channel of a new colour by least squares over the recent escapes, and learns how sure to be.
 *
 * Follows serial.md, "Escapes", under The predictor. */
#ifndef CTWI_ESCAPE_PREDICTOR_H
#define CTWI_ESCAPE_PREDICTOR_H
#include "pcontext/contexts.h"
#include "pcontext/shade_mixture.h"

enum { ESCAPE_INPUTS = 12, SPREAD_INPUTS = 6 };

typedef struct {
    float sums[ESCAPE_INPUTS + 1][ESCAPE_INPUTS], weights[ESCAPE_INPUTS]; /* the last row of sums is the target's */
    float spread_weights[SPREAD_INPUTS], recent_error;
    float *errors; /* [x + 1]: the size of the error in this row up to the pixel, and in the row above from there on */
} channel_model;

typedef struct {
    float x[ESCAPE_INPUTS], clues[SPREAD_INPUTS];
    float base, mean, sharpness, activity;
    bool has_mixture; /* from shades.h, in place of the mean and the sharpness */
    shade_mixture mixture;
    int anchors[ANCHORS];
    float doubt; /* of the second anchor */
} prediction;

/* Predict channel c from the neighbours and the channels in `known`, and set the features that follow from it. */
static void escape_predict(const channel_model *m, const colour_layout *layout, int c, int x, uint32_t known,
                           float surprise, uint32_t *features, prediction *p) {
    int own[ESCAPE_INPUTS], last[6] = {0}, here = c ? channel_of(layout, known, c - 1) : 0;
    for (int i = 0; i < ESCAPE_INPUTS; i++)
        own[i] = channel_of(layout, features[i], c);
    for (int i = 0; c && i < 6; i++)
        last[i] = channel_of(layout, features[i], c - 1);
    p->base = (float)(own[W] - last[W] + here);
    /* The inputs are the twelve nearest neighbours, less W. */
    for (int i = 1; i < ESCAPE_INPUTS; i++)
        p->x[i] = (float)(own[i] - own[W]);
    p->x[0] = 0;
    for (int i = 0; c && i < 6; i++) {
        /* In a later channel, the first six lose the same differences in the channel before. The others become this
         * pixel's distances from its neighbours in the one or two channels before. */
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

    /* The spread follows the errors at W, at N and NE, the activity, the error in the channel before, and the recent
     * errors. */
    const float *errors = m->errors + x + 1;
    const float sizes[SPREAD_INPUTS - 1] = {errors[-1], errors[0] + errors[1], p->activity, surprise, m->recent_error};
    float spread = m->spread_weights[0];
    p->clues[0] = 1;
    for (int i = 1; i < SPREAD_INPUTS; i++) {
        p->clues[i] = log2_of(sizes[i - 1] + 0.5f) * 0.25f;
        spread += p->clues[i] * (m->spread_weights[i] + 0.625f);
    }
    spread = clamp(spread, -3, 14);
    p->sharpness = exp2_of(1 - spread), p->has_mixture = false;

    int match =
        channel_of(layout, features[CTWI_F_MATCH], c) - (c ? channel_of(layout, features[CTWI_F_MATCH], c - 1) : 0);
    /* GUESS0 is the mean. The others take the difference from the channel before as it is at W, at N, on their plane,
     * at the match, and on the line from NN through N. */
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

/* below(cut). The predicted probability of a value less than `cut`. Its tails are heavy, because graphics jump. */
INLINE float escape_below(const prediction *p, int cut) {
    if (p->has_mixture)
        return shade_below(&p->mixture, cut);
    float z = ((float)cut - 0.5f - p->mean) * p->sharpness;
    z *= magnitude(z) * 0.25f + 0.75f;
    return 0.5f + 0.5f * z / (2 + magnitude(z));
}

/* mass(v), which is 0 for labels. */
INLINE float escape_mass(const prediction *p, int value) {
    return p ? escape_below(p, value + 1) - escape_below(p, value) : 0;
}

#endif
