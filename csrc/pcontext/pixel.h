/* One pixel of the pcontext method.
 *
 * Candidates come from a long-range match, then from each order of neighbourhood, largest first. Each is one binary
 * decision. If none is right, the colour is spelt out.
 *
 * Follows serial.md, "Single pixels". */
#ifndef CTWI_PCONTEXT_PIXEL_H
#define CTWI_PCONTEXT_PIXEL_H
#include "pcontext/model.h"

/* serial.md, "Ranking". How badly the surroundings of two pixels differ; near pixels count for more. */
static uint32_t misfit(const uint32_t *here, const uint32_t *there, ptrdiff_t stride) {
    static const uint32_t weights[FIT_ROWS][8] = {{1, 1, 2, 2, 4, 8, 16, 32}, {2, 4, 8, 16, 32, 16, 8, 4},
                                                  {1, 2, 4, 8, 8, 8, 4, 2},   {1, 1, 2, 4, 4, 4, 2, 1},
                                                  {1, 1, 1, 2, 2, 2, 1, 1},   {1, 1, 1, 1, 1, 1, 1, 1}};
    uint32_t sums[8] = {0}, total = 0;
    UNROLL for (int row = 0; row < FIT_ROWS; row++) {
        const ptrdiff_t start = row ? -row * stride - 4 : -8;
        KEEP_LOOP for (int i = 0; i < 8; i++) sums[i] +=
            weights[row][i] & (0 - (uint32_t)(here[start + i] != there[start + i]));
    }
    for (int i = 0; i < 8; i++)
        total += sums[i];
    return total;
}

/* Step 2. Keep the match, or move to a better one: the columns' above, the frame before, or a neighbourhood's last
 * place. Returns its misfit. Skipping repeated offsets, and stopping at a misfit of 0, are only for speed. */
INLINE uint32_t choose_match(pcontext_model *m, uint32_t position, int x, const uint32_t *places, int place_count) {
    const uint32_t *here = m->canvas + position, furthest = position - FIT_ROWS * m->stride;
    uint32_t best = misfit(here, here - m->offset, m->stride);
    if (best == 0)
        return 0;
    uint32_t options[3 + CTWI_MAX_ORDERS] = {m->column_offsets[x + 1], m->column_offsets[x + 2], m->frame_offset};
    int count = 3;
    for (int i = 0; i < place_count && count < 3 + m->plan->searches; i++)
        if (places[i])
            options[count++] = position - places[i];
    for (int i = 0; i < count && best; i++) {
        if (!options[i] || options[i] == m->offset || options[i] > furthest || (i && options[i] == options[i - 1]))
            continue;
        uint32_t cost = misfit(here, here - options[i], m->stride);
        if (cost < best)
            best = cost, m->offset = options[i], m->streak = 0;
    }
    return best;
}

typedef struct {
    uint32_t excluded[CTWI_MAX_RANKS + 1];
    int count;
    int votes_left[CTWI_MAX_ORDERS]; /* in each order, for colours that are not excluded */
    bucket *buckets[CTWI_MAX_ORDERS];
} search;

/* serial.md, "Ranking". Read the neighbours into the features, and find their bucket in each order. */
static void find_buckets(pcontext_model *m, const uint32_t *here, bucket **buckets) {
    per_context hashes;
    for (int i = 0; i < CTWI_NEIGHBOURS; i++)
        m->features[i] = here[m->neighbours[i]];
    features_hash(&m->orders, m->features, &hashes);
    for (int order = 0; order < m->orders.count; order++)
        PREFETCH(buckets[order] = m->buckets + (hashes.word[order] >> (32 - m->plan->bucket_bits)));
    for (int order = 0; order < m->orders.count; order++)
        bucket_claim(buckets[order], hashes.word[order]);
}

/* Steps 1 and 2, and features 0 to 31. */
static void describe_pixel(pcontext_model *m, search *s, uint32_t position, int x, int y) {
    const uint32_t *here = m->canvas + position;
    uint32_t *f = m->features;
    f[CTWI_F_BEFORE] = m->frame_offset ? *(here - m->frame_offset) : 0;
    f[CTWI_F_COLUMN] = (uint32_t)x, f[CTWI_F_ROW] = (uint32_t)y;
    find_buckets(m, here, s->buckets);
    f[CTWI_F_PATTERN] = (uint32_t)((f[W] == f[N]) | (f[W] == f[NW]) << 1 | (f[N] == f[NW]) << 2 | (f[N] == f[NE]) << 3 |
                                   (f[W] == f[WW]) << 4 | (f[N] == f[NN]) << 5);
    f[CTWI_F_OUTCOMES] = (uint32_t)(m->outcomes[x] | m->outcomes[x + 1] << 2 | m->outcomes[x + 2] << 4);
    uint32_t places[CTWI_MAX_ORDERS];
    for (int order = 0; order < m->orders.count; order++) {
        s->votes_left[order] = bucket_total(s->buckets[order]);
        places[m->orders.count - 1 - order] = s->buckets[order]->position;
    }
    f[CTWI_F_FIT] = (uint32_t)bit_length(choose_match(m, position, x, places, m->orders.count));
    f[CTWI_F_MATCH] = *(here - m->offset);
    f[CTWI_F_STREAK] = (uint32_t)bit_length(MIN(m->streak, 255) * MIN(m->streak, 255)) / 3;
}

/* The feature DISTANCE. How far a colour is from the plane through W, N and NW. */
INLINE uint32_t colour_distance(const colour_layout *layout, const uint32_t *f, uint32_t colour) {
    int sum = 0;
    for (int c = 0; c < layout->count; c++)
        sum += distance(channel_of(layout, f[W], c) + channel_of(layout, f[N], c) - channel_of(layout, f[NW], c),
                        channel_of(layout, colour, c));
    return (uint32_t)bit_length((uint32_t)sum);
}

/* Step 3. Set a candidate's features, and take its votes out of the running. */
static void describe_candidate(pcontext_model *m, search *s, uint32_t candidate, int source) {
    uint32_t *f = m->features;
    f[CTWI_F_RANK] = (uint32_t)MIN(s->count, 6), f[CTWI_F_COLOUR] = candidate, f[CTWI_F_SOURCE] = (uint32_t)source;
    f[CTWI_F_AGREES] = (uint32_t)((candidate == f[W]) | (candidate == f[N]) << 1 | (candidate == f[NW]) << 2 |
                                  (candidate == f[NE]) << 3 | (m->frame_offset && candidate == f[CTWI_F_BEFORE]) << 4);
    f[CTWI_F_MATCHED] = candidate == f[CTWI_F_MATCH];
    f[CTWI_F_DISTANCE] =
        m->plan->escape_kind != CTWI_ESCAPE_PREDICTED ? 0 : colour_distance(&m->esc.layout, f, candidate);
    for (int order = 0; order < m->orders.count; order++) {
        const bucket *b = s->buckets[order];
        int votes = bucket_count(b, candidate), others = s->votes_left[order] -= votes;
        bool latest = votes && b->colours[b->latest] == candidate;
        f[CTWI_F_VOTE + order] =
            (uint32_t)(bit_length((uint32_t)votes) << 5 | bit_length((uint32_t)others) << 1 | latest);
    }
}

/* Step 4. Candidates in order of preference, with repeats, and where each comes from. */
static int list_candidates(const pcontext_model *m, const search *s, uint32_t *colours, uint8_t *sources) {
    const uint32_t *f = m->features;
    int count = 1;
    colours[0] = f[CTWI_F_MATCH], sources[0] = CTWI_MAX_ORDERS;
    for (int order = m->orders.count - 1; order >= 0; order--) {
        const bucket *b = s->buckets[order];
        for (int i = 0; i < BUCKET_COLOURS && b->counts[i]; i++)
            colours[count] = b->colours[i], sources[count++] = (uint8_t)order;
    }
    for (int i = W; i <= N; i++)
        colours[count] = f[i], sources[count++] = CTWI_MAX_ORDERS + 1;
    return count;
}

/* Step 4. Code whether the candidate that the features describe is right. */
INLINE int code_candidate(pcontext_model *m, coder *cod, int x, int set, int right, bool decoding) {
    const uint32_t *f = m->features;
    uint32_t key = (uint32_t)set;
    for (int i = 0; i < m->gate_feature_count; i++)
        key = key * 0x2545F491u + f[m->gate_features[i]];
    counter *gate = forest_gate(&m->ranks, key * 0x9E3779B1u);
    if (forest_is_certain(&m->ranks, gate))
        return counter_code(gate, cod, right, decoding);
    per_context hashes;
    features_hash(&m->rank_contexts, f, &hashes);
    if (m->ranks.judge) {
        forest_prefetch(&m->ranks, &hashes);
        const prediction *p = escape_forecast_first(&m->esc, x, m->features);
        rank_clues(m->ranks.judge, f, set, m->orders.count, p, channel_of(&m->esc.layout, f[CTWI_F_COLOUR], 0));
    }
    return forest_code(&m->ranks, cod, gate, &hashes, set, 0.5f, right, decoding);
}

/* Steps 1 to 6. Code one pixel. `broken` is NULL, or the colour that a run expected here in vain. */
INLINE void pcontext_code_pixel(pcontext_model *m, coder *cod, uint32_t position, int x, int y, const uint32_t *broken,
                                uint32_t colour, bool decoding) {
    search s;
    s.count = 0, m->esc.has_first = false, m->esc.shades.position = position;
    describe_pixel(m, &s, position, x, y);
    if (broken) {
        describe_candidate(m, &s, *broken, 0);
        s.excluded[s.count++] = *broken;
    }
    uint32_t candidates[CTWI_MAX_ORDERS * BUCKET_COLOURS + 3];
    uint8_t sources[CTWI_MAX_ORDERS * BUCKET_COLOURS + 3], outcome = OUTCOME_ESCAPE;
    const int listed = list_candidates(m, &s, candidates, sources);
    for (int i = 0; i < listed && s.count < m->plan->ranks; i++) {
        bool repeated = false;
        for (int j = 0; j < s.count; j++)
            repeated |= s.excluded[j] == candidates[i];
        if (repeated)
            continue;
        describe_candidate(m, &s, candidates[i], sources[i]);
        if (code_candidate(m, cod, x, broken ? RANK_SETS - 1 : MIN(s.count, RANK_SETS - 2), colour == candidates[i],
                           decoding)) {
            colour = candidates[i], outcome = s.count ? OUTCOME_LATER : OUTCOME_FIRST;
            break;
        }
        s.excluded[s.count++] = candidates[i];
    }
    if (outcome == OUTCOME_ESCAPE)
        colour = escape_code(&m->esc, cod, x, m->features, s.excluded, s.count, colour, decoding);
    else if (outcome == OUTCOME_LATER && m->esc.has_first)
        shades_learn(&m->esc.shades, 0, &m->esc.first, channel_of(&m->esc.layout, colour, 0));
    for (int order = 0; order < m->orders.count; order++)
        bucket_add(s.buckets[order], colour, position);
    m->streak = colour == m->features[CTWI_F_MATCH] ? m->streak + 1 : 0;
    m->canvas[position] = colour, m->outcomes[x + 1] = outcome, m->column_offsets[x + 1] = m->offset;
}

#endif
