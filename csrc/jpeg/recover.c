/* Searches for the quantised coefficients that a block of samples came from. No decoder runs this. */
#include "jpeg/idct.h"
#include "simd/scalar.h"

#define EACH(i) for (int i = 0; i < 64; i++)
#define ROUNDING (1.0f / 12) /* its variance */

INLINE float dot(const float *a, const float *b) {
    float sums[8] = {0};
    for (int i = 0; i < 64; i += 8)
        KEEP_LOOP for (int j = 0; j < 8; j++) sums[j] += a[i + j] * b[i + j];
    return (sums[0] + sums[4]) + (sums[1] + sums[5]) + (sums[2] + sums[6]) + (sums[3] + sums[7]);
}

INLINE void add_scaled(float *restrict to, const float *restrict from, float factor) {
    EACH(i) to[i] += from[i] * factor;
}

INLINE float nearest(float x) { return clamp(x, -2047, 2047) + ROUNDER - ROUNDER; }

/* Where the unrounded samples should lie, and how much each matters. */
typedef struct {
    float least[64], most[64], weights[64];
} bounds;

INLINE float trespass(const bounds *b, const float *samples, const float *wave, float amount) {
    float excess[64], weighted[64];
    EACH(i) {
        const float sample = samples[i] + wave[i] * amount, below = b->least[i] - sample, above = sample - b->most[i];
        const float beyond = MAX(below, above);
        excess[i] = MAX(beyond, 0), weighted[i] = excess[i] * b->weights[i];
    }
    return dot(excess, weighted);
}

/* The same for the samples that a decoder computes. */
static float mismatch(const ctwi_component *c, const bounds *b, const int16_t *block) {
    uint8_t bytes[64];
    float samples[64];
    inverse_block(block, c->steps, bytes, 8);
    EACH(i) samples[i] = bytes[i];
    return trespass(b, samples, samples, 0);
}

/* What is believed of the coefficients: a Gaussian. */
typedef struct {
    float means[64], covariance[64][64];
    bool fixed[64];
} belief;

/* Learn a linear measure of the coefficients: its covariance with each, its variance, and how far off the means were.
 */
static void observe(belief *b, const float *shared, float variance, float surprise) {
    add_scaled(b->means, shared, surprise / variance);
    EACH(k) if (!b->fixed[k]) add_scaled(b->covariance[k], shared, -shared[k] / variance);
}

/* Least squares, pulled towards zero. It starts as if every sample were exact, and takes back what is doubtful. */
static bool believe(belief *b, const ctwi_component *c, const float *values, const float *doubts) {
    float variances[64], activity = 0;
    bool coupled = false;
    EACH(k) b->means[k] = dot(c->waves[k], values), activity += b->means[k] * b->means[k] * (k > 0) / c->powers[k] / 64;
    EACH(k) {
        const float prior = MIN(activity, 8) * c->powers[k] + b->means[k] * b->means[k] / 2 + (k ? 0.01f : 1e4f);
        variances[k] = 1 / (1 / prior + 1 / ROUNDING), b->means[k] *= variances[k] / ROUNDING;
        b->fixed[k] = false, coupled |= doubts[k] > 0;
    }
    EACH(j) if (coupled) EACH(k) b->covariance[j][k] = j == k ? variances[k] : 0;
    EACH(i) if (doubts[i] > 0) {
        float row[64], shared[64];
        EACH(k) row[k] = c->waves[k][i];
        EACH(k) shared[k] = dot(b->covariance[k], row);
        const float variance = dot(shared, row) - ROUNDING * (1 + ROUNDING / doubts[i]);
        observe(b, shared, MIN(variance, -1e-6f), values[i] - dot(b->means, row));
    }
    return coupled;
}

/* Rounds the surest coefficient first, so that each decision sharpens the rest. */
static void estimate(const ctwi_component *c, const float *values, const float *doubts, int16_t *block) {
    belief b;
    const bool coupled = believe(&b, c, values, doubts);
    EACH(turn) {
        int best = turn;
        float surest = -FLT_MAX, shared[64];
        EACH(k) if (coupled && !b.fixed[k]) {
            const float step = c->steps[k], off = magnitude(b.means[k] - nearest(b.means[k] / step) * step);
            const float margin = step * (step - 2 * off) / MAX(b.covariance[k][k], 1e-6f);
            if (margin > surest)
                surest = margin, best = k;
        }
        const float level = nearest(b.means[best] / c->steps[best]);
        block[best] = (int16_t)level, b.fixed[best] = true;
        if (coupled) {
            memcpy(shared, b.covariance[best], sizeof shared);
            observe(&b, shared, MAX(shared[best], 1e-6f), level * c->steps[best] - b.means[best]);
        }
    }
}

static void synthesise(const ctwi_component *c, const int16_t *block, float *samples) {
    EACH(i) samples[i] = 128;
    EACH(k) if (block[k]) add_scaled(samples, c->waves[k], (float)(block[k] * c->steps[k]));
}

/* Moves one coefficient at a time by one step, while that brings the samples nearer their bounds. */
static float descend(const ctwi_component *c, const bounds *b, int16_t *block) {
    enum { MOST_MOVES = 24, COARSEST = 12 };
    float samples[64], error = mismatch(c, b, block);
    if (error == 0)
        return 0;
    synthesise(c, block, samples);
    for (int moves = 0; error > 0 && moves < MOST_MOVES; moves++) {
        float least = trespass(b, samples, samples, 0), pull[64];
        int best = -1, way = 0;
        EACH(i) pull[i] = (clamp(samples[i], b->least[i], b->most[i]) - samples[i]) * b->weights[i];
        EACH(k) if (c->steps[k] <= COARSEST) {
            const int sign = dot(pull, c->waves[k]) < 0 ? -1 : 1;
            const float after = trespass(b, samples, c->waves[k], (float)(sign * c->steps[k]));
            if (after < least)
                least = after, best = k, way = sign;
        }
        if (best < 0)
            break;
        block[best] = (int16_t)(block[best] + way), add_scaled(samples, c->waves[best], (float)(way * c->steps[best]));
        error = mismatch(c, b, block);
    }
    return error;
}

static void recover_block(const ctwi_component *c, const ctwi_evidence *e, int16_t *block) {
    enum { TRIES = 3 };
    bounds b;
    float values[64], doubts[64], samples[64];
    bool clipped = false;
    EACH(i) {
        b.least[i] = e->sides[i] < 0 ? -1e6f : e->values[i] - 0.5f;
        b.most[i] = e->sides[i] > 0 ? 1e6f : e->values[i] + 0.5f;
        b.weights[i] = ROUNDING / (ROUNDING + e->doubts[i]), clipped |= e->sides[i] != 0;
        values[i] = e->values[i] - 128 + e->sides[i], doubts[i] = e->doubts[i] + (e->sides[i] != 0 ? 30 : 0);
    }
    float least = mismatch(c, &b, block);
    for (int tries = clipped ? TRIES : 1; least > 0 && tries > 0; tries--) {
        int16_t found[64];
        estimate(c, values, doubts, found);
        const float error = descend(c, &b, found);
        if (error < least)
            least = error, memcpy(block, found, sizeof found);
        /* A clipped sample that came out on the wrong side is held at its bound next time. */
        synthesise(c, found, samples);
        EACH(i) if (e->sides[i] != 0) {
            if ((samples[i] - e->values[i]) * e->sides[i] < -0.5f)
                values[i] = e->values[i] - 128 + e->sides[i], doubts[i] = e->doubts[i] + 1;
            else
                values[i] = samples[i] - 128;
        }
    }
}

void ctwi_recover_blocks(const ctwi_component *component, const ctwi_evidence *evidence, int16_t *blocks,
                         size_t count) {
    for (size_t i = 0; i < count; i++)
        recover_block(component, evidence + i, blocks + 64 * i);
}
