/* The pcontext method: large contexts rank whole colours, and small ones code the rank.
 *
 * Candidates come from a long-range match, then from each order of neighbourhood, largest first. Each is one binary
 * decision. If none is right, the colour is spelt out. */
#include "escape.h"
#include "ranking.h"
#include "run.h"

enum { MARGIN = 8, FIT_ROWS = 6, RANK_SETS = 4 };
enum { OUTCOME_RUN, OUTCOME_FIRST, OUTCOME_LATER, OUTCOME_ESCAPE };

typedef struct {
    const ctwi_pcontext_plan *plan;
    uint32_t *canvas; /* the frame before, if any, above this one; each with MARGIN pixels above and on both sides */
    uint32_t stride, frame_offset;
    ptrdiff_t neighbours[CTWI_NEIGHBOURS];
    uint32_t *column_offsets; /* [x + 1]: the match that last served each column */
    uint8_t *outcomes;        /* [x + 1]: this row's up to the pixel, the row above's from there on */
    uint32_t offset, streak;  /* the match: how far back it lies, and how often in a row it has been right */
    bucket *buckets;
    feature_contexts orders, rank_contexts;
    uint8_t gate_features[CTWI_FEATURES];
    int gate_feature_count;
    forest ranks;
    run_model *runs;
    escape esc;
    uint32_t features[CTWI_FEATURES];
} pcontext_model;

static bool pcontext_lay_out(pcontext_model *m, const ctwi_pcontext_plan *plan, const ctwi_job *job, arena *memory) {
    float *nodes;
    memset(m, 0, sizeof *m);
    if (!job_is_valid(job, 4, 16) || !in_range(plan->ranks, 1, CTWI_MAX_RANKS) || !in_range(plan->bucket_bits, 4, 26) ||
        !features_bind(&m->orders, &plan->orders, CTWI_MAX_ORDERS, 1) ||
        !features_bind(&m->rank_contexts, &plan->rank, CTWI_MAX_CONTEXTS, 2) ||
        !nodes_lay_out(&nodes, &plan->tree, memory) ||
        !forest_lay_out(&m->ranks, &plan->tree, nodes, m->rank_contexts.count, m->rank_contexts.deepens, RANK_SETS,
                        memory) ||
        !escape_lay_out(&m->esc, plan, job, nodes, memory))
        return false;
    m->plan = plan, m->stride = (uint32_t)job->width + 2 * MARGIN;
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
    ARENA_TAKE(memory, m->column_offsets, (size_t)job->width + 2);
    ARENA_TAKE(memory, m->outcomes, (size_t)job->width + 2);
    ARENA_TAKE(memory, m->buckets, (size_t)1 << plan->bucket_bits);
    return true;
}

/* How badly the surroundings of two pixels differ; near pixels count for more. */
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

/* Keep the match, or move to a better one: the columns' above, the frame before, or a neighbourhood's last place. */
static uint32_t choose_match(pcontext_model *m, uint32_t position, int x, bucket *const *buckets) {
    const uint32_t *here = m->canvas + position, furthest = position - FIT_ROWS * m->stride;
    uint32_t best = misfit(here, here - m->offset, m->stride);
    if (best == 0)
        return 0;
    uint32_t options[3 + CTWI_MAX_ORDERS] = {m->column_offsets[x + 1], m->column_offsets[x + 2], m->frame_offset};
    int count = 3;
    for (int order = m->orders.count - 1; order >= 0 && count < 3 + m->plan->searches; order--)
        if (buckets[order]->position)
            options[count++] = position - buckets[order]->position;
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

/* Read the neighbours into the features, and find their bucket in each order. */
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

static void describe_pixel(pcontext_model *m, search *s, uint32_t position, int x, int y) {
    const uint32_t *here = m->canvas + position;
    uint32_t *f = m->features;
    f[CTWI_F_BEFORE] = m->frame_offset ? *(here - m->frame_offset) : 0;
    f[CTWI_F_COLUMN] = (uint32_t)x, f[CTWI_F_ROW] = (uint32_t)y;
    find_buckets(m, here, s->buckets);
    f[CTWI_F_PATTERN] = (uint32_t)((f[W] == f[N]) | (f[W] == f[NW]) << 1 | (f[N] == f[NW]) << 2 | (f[N] == f[NE]) << 3 |
                                   (f[W] == f[WW]) << 4 | (f[N] == f[NN]) << 5);
    f[CTWI_F_OUTCOMES] = (uint32_t)(m->outcomes[x] | m->outcomes[x + 1] << 2 | m->outcomes[x + 2] << 4);
    for (int order = 0; order < m->orders.count; order++)
        s->votes_left[order] = bucket_total(s->buckets[order]);
    f[CTWI_F_FIT] = (uint32_t)bit_length(choose_match(m, position, x, s->buckets));
    f[CTWI_F_MATCH] = *(here - m->offset);
    f[CTWI_F_STREAK] = (uint32_t)bit_length(MIN(m->streak, 255) * MIN(m->streak, 255)) / 3;
}

/* How far a colour is from the plane through W, N and NW. */
INLINE uint32_t colour_distance(const colour_layout *layout, const uint32_t *f, uint32_t colour) {
    int sum = 0;
    for (int c = 0; c < layout->count; c++)
        sum += distance(channel_of(layout, f[W], c) + channel_of(layout, f[N], c) - channel_of(layout, f[NW], c),
                        channel_of(layout, colour, c));
    return (uint32_t)bit_length((uint32_t)sum);
}

/* Set a candidate's features, and take its votes out of the running. */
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

/* Candidates in order of preference, with repeats, and where each comes from. */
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

/* Code whether the candidate that the features describe is right. */
INLINE int code_candidate(const pcontext_model *m, coder *cod, int set, int right, bool decoding) {
    const uint32_t *f = m->features;
    uint32_t key = (uint32_t)set;
    for (int i = 0; i < m->gate_feature_count; i++)
        key = key * 0x2545F491u + f[m->gate_features[i]];
    counter *gate = forest_gate(&m->ranks, key * 0x9E3779B1u);
    if (forest_is_certain(&m->ranks, gate))
        return counter_code(gate, cod, right, decoding);
    per_context hashes;
    features_hash(&m->rank_contexts, f, &hashes);
    return forest_code(&m->ranks, cod, gate, &hashes, set, 0.5f, right, decoding);
}

/* Code one pixel. `broken` is NULL, or the colour that a run expected here in vain. */
INLINE void pcontext_code_pixel(pcontext_model *m, coder *cod, uint32_t position, int x, int y, const uint32_t *broken,
                                uint32_t colour, bool decoding) {
    search s;
    s.count = 0;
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
        if (code_candidate(m, cod, broken ? RANK_SETS - 1 : MIN(s.count, RANK_SETS - 2), colour == candidates[i],
                           decoding)) {
            colour = candidates[i], outcome = s.count ? OUTCOME_LATER : OUTCOME_FIRST;
            break;
        }
        s.excluded[s.count++] = candidates[i];
    }
    if (outcome == OUTCOME_ESCAPE)
        colour = escape_code(&m->esc, cod, x, m->features, s.excluded, s.count, colour, decoding);
    for (int order = 0; order < m->orders.count; order++)
        bucket_add(s.buckets[order], colour, position);
    m->streak = colour == m->features[CTWI_F_MATCH] ? m->streak + 1 : 0;
    m->canvas[position] = colour, m->outcomes[x + 1] = outcome, m->column_offsets[x + 1] = m->offset;
}

/* How many of the first `most` pixels have this colour. */
INLINE int count_same(const uint32_t *pixels, uint32_t colour, int most) {
    int count = 0;
    for (; count + 8 <= most; count += 8) {
        uint32_t differences = 0;
        KEEP_LOOP for (int i = 0; i < 8; i++) differences |= pixels[count + i] ^ colour;
        if (differences)
            break;
    }
    while (count < most && pixels[count] == colour)
        count++;
    return count;
}

typedef enum { RUN_FLAT, RUN_FLAT_MATCHED, RUN_COPY } run_kind;

/* How many pixels from here on are all but certain: a copy of a trusted match, or more of a flat colour for as long
 * as the row above, and the match if it agrees, stay flat. */
INLINE int plan_run(const pcontext_model *m, const uint32_t *here, int most, run_kind *kind) {
    const uint32_t *above = here - m->stride, *there = here - m->offset, west = here[-1], north = above[0];
    if (m->streak >= (uint32_t)m->plan->trust && m->offset >= MAX_SPAN) {
        *kind = RUN_COPY;
        return most;
    }
    if ((here[-2] ^ west) | (here[-3] ^ west) | (above[-2] ^ north) | (above[-1] ^ north) | (above[1] ^ north))
        return 0;
    int span = count_same(above + 2, north, most);
    *kind = m->streak >= 2 && there[-1] == west && m->offset >= MAX_SPAN ? RUN_FLAT_MATCHED : RUN_FLAT;
    return *kind == RUN_FLAT ? span : count_same(there, west, span);
}

INLINE void pcontext_code_row(pcontext_model *m, coder *cod, const ctwi_job *job, int y, bool decoding) {
    const int width = job->width;
    const uint32_t start = m->frame_offset + (uint32_t)(y + MARGIN) * m->stride + MARGIN;
    uint32_t *row = m->canvas + start, *samples = (uint32_t *)job->samples + (size_t)y * width;
    for (int i = 1; i <= MARGIN; i++)
        row[-i] = *(row - m->stride);
    int last_break = -512;
    for (int x = 0; x < width;) {
        const coder before = *cod;
        run_kind kind = RUN_FLAT;
        const uint32_t *there = row + x - m->offset, west = row[x - 1];
        int span = plan_run(m, row + x, MIN(width - x, MAX_SPAN), &kind), length = 0;
        if (span > 0) {
            if (!decoding && kind != RUN_COPY)
                length = count_same(samples + x, west, span);
            while (!decoding && kind == RUN_COPY && length < span && samples[x + length] == there[length])
                length++;
            const int context =
                (int)kind + 4 * (west == *(row + x - m->stride)) + 8 * (m->streak >= 16) + 16 * (span == MAX_SPAN);
            length = run_code(m->runs, cod, context, x - last_break, span, length, decoding);
            if (kind == RUN_COPY)
                memcpy(row + x, there, (size_t)length * sizeof *row);
            for (int i = 0; kind != RUN_COPY && i < length; i++)
                row[x + i] = west;
            memset(m->outcomes + x + 1, OUTCOME_RUN, (size_t)length);
            x += length;
        }
        if (span == 0 || length < span) {
            if (span)
                last_break = x, m->streak = 0;
            const uint32_t *broken = !span ? NULL : kind == RUN_COPY ? there + length : &west;
            pcontext_code_pixel(m, cod, start + (uint32_t)x, x, y, broken, decoding ? 0 : samples[x], decoding);
            x++;
        }
        if (!decoding && UNLIKELY(job->cost))
            job_charge(job, (size_t)y * width + x - 1, &before, cod);
    }
    for (int i = 0; i < MARGIN; i++)
        row[width + i] = row[width - 1];
    if (decoding)
        memcpy(samples, row, (size_t)width * sizeof *row);
}

/* Copy in the frame before and rank its colours, so that whatever has moved since is found again. */
static void study_before(pcontext_model *m, const ctwi_job *job) {
    for (int y = 0; y < job->height && !job->control[0]; y++) {
        const uint32_t start = (uint32_t)(y + MARGIN) * m->stride + MARGIN;
        memcpy(m->canvas + start, m->plan->before + (size_t)y * job->width, (size_t)job->width * sizeof *m->canvas);
        for (uint32_t position = start; position < start + (uint32_t)job->width; position++) {
            const uint32_t *here = m->canvas + position;
            if (here[0] == here[-1] && here[0] == *(here - m->stride))
                continue;
            bucket *buckets[CTWI_MAX_ORDERS];
            find_buckets(m, here, buckets);
            for (int order = 0; order < m->orders.count; order++)
                bucket_add(buckets[order], *here, position);
        }
    }
}

INLINE ctwi_result pcontext_run(pcontext_model *m, ctwi_job *job, bool decoding) {
    coder cod = coder_start(job->bytes, job->size, decoding);
    if (m->plan->before)
        study_before(m, job);
    for (int y = 0; y < job->height; y++) {
        pcontext_code_row(m, &cod, job, y, decoding);
        ctwi_result result = job_poll(job, &cod, (int64_t)job->width * job->channels);
        if (result != CTWI_OK)
            return result;
    }
    return job_finish(job, &cod);
}

KERNEL_ENTRIES(pcontext)
