/* The ctm method: fixed linear predictors, and a fixed context tree whose leaves code the residuals. The stream has two
 * lengths, the head (predictors and trees), the residuals' raw low bits, and the tokens. Compiled once for each
 * instruction set.
 *
 * Follows strips.md. */
#include "ctm/maximize.h"
#include "ctm/strips.h"
#include "ctm/survey.h"
#include "streams/tape.h"

enum { LENGTHS_BYTES = 8 };

typedef struct {
    /* Of the inputs' deltas, and then of the bases. */
    _Alignas(32) float weights[CTWI_CTM_INPUTS + ROLES][CTWI_CLASSES];
    history past;
    ctm_tree *tree;
    vf gains[3], levels;
    float maximum;
} ctm_channel;

typedef struct {
    ctwi_predictors predictors;
    const ctwi_ctm_plan *plan;
    ctm_channel *channels;
    head_coder *head;
    strip_cell *shared; /* one row: the latest channel's samples, and as words the classes */
    lanes lengths;      /* of this pass's strips */
    lanes tops;         /* 1 in the lane that is on the tile's first row */
    lanes states;       /* of the coder */
    int strip, passes;
    tape raw;
    const uint8_t *next, *end;
    uint8_t *spare; /* decoders: the tokens, with room to read on; encoders: the raw bits */
    lanes *symbols; /* a row's samples as words. An encoder keeps every row, with its tokens' cells in their place */
} ctm_model;

static bool ctm_lay_out(ctm_model *m, const ctwi_ctm_plan *plan, const ctwi_job *job, arena *memory) {
    memset(m, 0, sizeof *m);
    const int bytes = plan->sample_bytes;
    if ((bytes != 1 && bytes != 2 && bytes != 4) || !in_range(plan->pruned, 0, DEPTH) ||
        !job_is_valid(job, CTWI_MAX_CHANNELS, MIN(8 * bytes, CTWI_MAX_BITS)))
        return false;
    m->plan = plan, m->predictors = plan->predictors;
    if (plan->equations)
        return plan->stride > 0;
    m->strip = MAX((job->width + LANES - 1) / LANES, LEAST_STRIP);
    m->passes = job->height + (job->width - 1) / m->strip;
    ARENA_TAKE(memory, m->channels, (size_t)job->channels), ARENA_TAKE(memory, m->head, 1);
    ARENA_TAKE(memory, m->shared, (size_t)m->strip);
    for (int c = 0; c < job->channels; c++) {
        ctm_channel channel = {.maximum = (float)job->maximum[c]};
        history_lay_out(&channel.past, m->strip, memory),
            tree_lay_out(&channel.tree, job, c, DEPTH - plan->pruned, memory);
        if (m->channels)
            m->channels[c] = channel;
    }
    ARENA_TAKE(memory, m->spare, job->size + 2 * LANES * ((size_t)m->strip + 3));
    ARENA_TAKE(memory, m->symbols, (job->decoding ? 1 : (size_t)m->passes * job->channels) * m->strip + 3);
    return true;
}

/* strips.md, "The head": busy, and each channel's unit and weights. The bases take up what the weights leave, so that
 * the prediction needs no subtractions. */
static void ctm_code_predictors(ctm_model *m, const ctwi_job *job) {
    ctwi_predictors *all = &m->predictors;
    all->busy = (int)head_number(m->head, 12, (uint32_t)MIN(all->busy, 0xFFFFFF));
    for (int c = 0; c < job->channels; c++) {
        ctm_channel *channel = &m->channels[c];
        const uint32_t quiet = head_number(m->head, 13, (uint32_t)all->quiet[c]);
        const float unit = (float)(1 << MIN(quiet, 24));
        channel->gains[0] = v_set(1 / unit), channel->gains[1] = v_set(4 / unit);
        channel->gains[2] = v_set(2 / unit), channel->levels = v_set(8 / (channel[c ? -1 : 0].maximum + 1));
        for (int k = 0; k < CTWI_CLASSES; k++) {
            int16_t *own = all->weights[c][k];
            int bases[ROLES] = {CTWI_WEIGHT_UNIT};
            for (int i = 0; i < INPUT_COUNTS[role_of(c)]; i++) {
                const int32_t weight = head_change(m->head, k ? 15 : 14, k ? all->weights[c][k - 1][i] : 0, own[i]);
                own[i] = (int16_t)MIN(MAX(weight, -4096), 4096), bases[INPUTS[role_of(c)][i].back] -= own[i];
                channel->weights[i][k] = (float)own[i] / CTWI_WEIGHT_UNIT;
            }
            for (int back = 0; back < ROLES; back++)
                channel->weights[CTWI_CTM_INPUTS + back][k] = (float)bases[back] / CTWI_WEIGHT_UNIT;
        }
    }
}

INLINE vu v_sign(vf x) { return v_bits(x) >> 31; }

/* A float's bits are its logarithm, near enough. These are the top `bits` of log2(size + 2) - 1, cut to below 8. They
 * are returned shifted up to `place`. */
INLINE vu octaves(vf size, const int bits, const int place) {
    return v_bits(v_min(size + 2, v_set(511))) >> (26 - bits - place) & ((1u << bits) - 1) << place;
}

/* guess in strips.md, "A position". The pixel's prediction, less the channel before. The sums are apart so that W,
 * which comes last, waits for little. */
INLINE vf ctm_predict(const ctm_channel *channel, strip_cell *rows[ROLES][3], ptrdiff_t x, int p, vu class_index,
                      const int role) {
    vf sums[2] = {v_set(0), v_set(0)};
    UNROLL for (int i = 0; i < INPUT_COUNTS[role]; i++) {
        const ctm_input in = INPUTS[role][i];
        const vf term = rows[in.back][-in.dy][x + in.dx].delta.f[p] * v_pick(channel->weights[i], class_index);
        sums[i % 2] = i < 2 ? term : sums[i % 2] + term;
    }
    UNROLL for (int back = 1; back <= role; back++) {
        sums[back % 2] += rows[back][0][x].delta.f[p] * v_pick(channel->weights[CTWI_CTM_INPUTS + back], class_index);
    }
    return sums[0] + sums[1] + rows[0][0][x - 1].delta.f[p] * v_pick(channel->weights[CTWI_CTM_INPUTS], class_index);
}

/* strips.md, "A position". The raw low bits of the large numbers in one part. Between numbers and tokens, in either
 * direction. */
INLINE vu ctm_code_raw(ctm_model *m, vu given, bool decoding) {
    uint32_t large = v_mask_less(v_set(DIRECT_TOKENS - 1), v_float(given));
    if (!UNLIKELY(large))
        return given;
    lanes numbers;
    uint64_t position = m->raw.position;
    for (numbers.u[0] = given; large; large &= large - 1) {
        uint32_t *number = &numbers.word[trailing_zeros(large)];
        const uint32_t token = decoding ? *number : token_of(*number), bits = token / 4 - 2;
        /* A damaged stream may ask for too many bits. The address then stays at their end. */
        uint8_t *at = m->raw.bytes + MIN(position / 8, m->raw.size);
        if (decoding)
            *number = (4 + token % 4) << bits | (load_32(at) >> position % 8 & ((1u << bits) - 1));
        else
            store_32(at, *at | (*number & ((1u << bits) - 1)) << position % 8), *number = token;
        position += bits;
    }
    m->raw.position = position;
    return numbers.u[0];
}

/* context in strips.md, "A position". The sizes of the nearby errors, of the guide's error and of the gradient, and the
 * level. */
INLINE vu ctm_context(const ctm_channel *channel, strip_cell *rows[ROLES][3], ptrdiff_t x, int p, vf level,
                      const int role) {
#define ERROR(back, dx, dy) rows[back][-(dy)][x + (dx)].error.f[p]
#define AT(dx, dy) rows[0][-(dy)][x + (dx)].delta.f[p]
    const vf near = ERROR(0, 0, -1) + ERROR(0, -1, 0);
    const vf around = ERROR(0, -1, -1) + ERROR(0, 1, -1) + ERROR(0, 0, -2) + ERROR(0, -2, 0);
    const vf nearby = (role ? around + ERROR(1, 0, 0) : around) * 0.5f + near;
    const vf hint = !role ? near : role > 1 ? ERROR(1, 0, 0) + ERROR(2, 0, 0) * 0.5f : ERROR(1, 0, 0);
    const vf slope = v_abs(AT(0, -1) - AT(-1, -1)) + v_abs(AT(0, -1) - AT(1, -1)) + v_abs(AT(-1, 0) - AT(-1, -1));
    return octaves(nearby * channel->gains[0], 5, 8) | octaves(hint * channel->gains[1], 3, 5) |
           octaves(slope * channel->gains[2], 2, 3) | (v_truncate(level * channel->levels) & 7);
}

/* strips.md, "A position". Part of one row of a channel. Residuals are numbered 0, 1, -1, 2, -2 ..., first towards the
 * prediction. */
INLINE void ctm_code_span(ctm_model *m, int c, ptrdiff_t x, ptrdiff_t stop, bool has_top, const int role,
                          bool decoding) {
    const ctm_channel *channel = &m->channels[c];
    strip_cell *rows[ROLES][3], *const shared = m->shared;
    UNROLL for (int i = 0; i < 3 * (role + 1); i++) rows[i / 3][i % 3] = channel[-(i / 3)].past.rows[i % 3];
    const ctm_tree *tree = channel->tree;
    const uint32_t *cells = tree->cells;
    const float busy = (float)m->predictors.busy, maximum = channel->maximum;
    const uint8_t *next = m->next;
    lanes *const symbols = m->symbols, states = m->states, left;
    EACH_PART(p) left.f[p] = m->lengths.f[p] - (float)x - 1;
    for (; x < stop; x++) {
        lanes means, nearest, contexts, slots, entries;
#define INSIDE(yes, no) v_if_less(left.f[p], v_set(0), no, yes)
        UNROLL EACH_PART(p) {
            if (!role) {
                const vf GRADIENTS(across, down, v_abs, AT);
                shared[x].error.u[p] = CLASS_OF(across, down, busy, v_sign);
            }
            vf mean = ctm_predict(channel, rows, x, p, shared[x].error.u[p], role);
            if (UNLIKELY(has_top))
                mean = v_if_less(v_set(0), m->tops.f[p], AT(-1, 0), mean);
            means.f[p] = v_clamp(role ? mean + shared[x].delta.f[p] : mean, 0, maximum);
            nearest.f[p] = v_round(means.f[p]);
            const vu context = ctm_context(channel, rows, x, p, role ? shared[x].delta.f[p] : AT(0, -1), role);
            contexts.f[p] = INSIDE(v_from_bits(context), v_from_bits(v_word(NO_SAMPLE)));
            slots.u[p] = rans_slot(states.u[p]);
        }
        if (decoding) {
            IN_MEMORY(contexts);
            IN_MEMORY(slots);
            UNROLL EACH_PART(p) {
                const uint32_t *from[WIDTH];
                UNROLL for (int i = 0; i < WIDTH; i++) from[i] =
                    cells + (tree->start_of[contexts.word[p * WIDTH + i]] + slots.word[p * WIDTH + i]);
                entries.u[p] = v_collect(from);
            }
        }
        UNROLL EACH_PART(p) {
            const vu side = v_bits(means.f[p] - nearest.f[p]) & 0x80000000u;
            vf value;
            if (decoding) {
                const vu number = ctm_code_raw(m, rans_decode(&states.u[p], &next, entries.u[p]), true);
                /* The sign bit is flipped for an even number, and again if the prediction is below `nearest`. */
                const vu steps = v_bits(v_float((number + 1) >> 1)) ^ side ^ ~number << 31;
                value = v_clamp(nearest.f[p] + v_from_bits(steps), 0, maximum);
                symbols[x].u[p] = v_truncate(value);
            } else {
                value = v_float(symbols[x].u[p]);
                /* max(2r - 1, -2r) is the number of the residual r. It waits below its context for ctm_count. */
                const vf twice = v_from_bits(v_bits(INSIDE(value - nearest.f[p], v_set(0)) * 2) ^ side);
                symbols[x].u[p] = contexts.u[p] << 16 | ctm_code_raw(m, v_truncate(v_max(twice - 1, -twice)), false);
            }
            /* Outside the tile, both repeat what is to the left. */
            AT(0, 0) = INSIDE(role ? value - shared[x].delta.f[p] : value, AT(-1, 0));
            ERROR(0, 0, 0) = INSIDE(v_abs(value - means.f[p]), ERROR(0, -1, 0));
            shared[x].delta.f[p] = value, left.f[p] -= 1;
        }
    }
    m->next = next, m->states = states;
#undef INSIDE
#undef ERROR
#undef AT
}

/* Encoders only. Count a row's tokens, and note where. */
static void ctm_count(ctm_tree *tree, lanes *symbols, int strip) {
    uint32_t *const cells = tree->cells;
    const uint32_t known_bits = tree->known_bits | NO_SAMPLE;
    for (lanes *step = symbols; step < symbols + strip; step++)
        UNROLL for (int l = 0; l < LANES; l++) {
            const uint32_t context = step->word[l] >> 16 & known_bits;
            if (UNLIKELY(!tree->start_of[context]) && context != NO_SAMPLE)
                tree->start_of[context] = tree->used += (uint32_t)tree->tokens;
            cells[step->word[l] = tree->start_of[context] + (uint16_t)step->word[l]]++;
        }
}

/* strips.md, "Strips", steps 1 to 5. The row is coded in two spans because step 3 needs its first two positions. */
INLINE void ctm_code_row(ctm_model *m, ctwi_job *job, int pass, int c, bool decoding) {
    history *past = &m->channels[c].past;
    history_begin_row(past, m->strip);
    if (!decoding)
        move_row(m->symbols, job, m->plan->sample_bytes, m->strip, pass, c, false);
    for (int start = 0, stop = STRIP_MARGIN; start < m->strip; start = stop, stop = m->strip) {
        if (c == 0)
            ctm_code_span(m, c, start, stop, pass < LANES, 0, decoding);
        else if (c == 1)
            ctm_code_span(m, c, start, stop, pass < LANES, 1, decoding);
        else
            ctm_code_span(m, c, start, stop, pass < LANES, 2, decoding);
        if (!start)
            history_continue_above(past, m->strip);
    }
    /* The first row stands in for the one above it. */
    for (int x = -STRIP_MARGIN; pass < LANES && x < m->strip + STRIP_MARGIN; x++)
        past->rows[1][x].delta.lane[pass] = past->rows[0][MIN(x, m->strip - 1)].delta.lane[pass];
    if (decoding) {
        move_row(m->symbols, job, m->plan->sample_bytes, m->strip, pass, c, true);
        m->next = MIN(m->next, m->end);
    } else {
        ctm_count(m->channels[c].tree, m->symbols, m->strip);
        m->symbols += m->strip;
    }
}

/* strips.md, "Strips": the passes. */
INLINE ctwi_result ctm_code_rows(ctm_model *m, ctwi_job *job, bool decoding) {
    for (int pass = 0; pass < m->passes; pass++) {
        for (int l = 0; l < LANES; l++)
            m->lengths.lane[l] = (float)strip_length(job, m->strip, pass, l), m->tops.lane[l] = l == pass;
        for (int c = 0; c < job->channels; c++)
            ctm_code_row(m, job, pass, c, decoding);
        if (job_poll(job, &m->head->cod, (int64_t)job->width * job->channels) == CTWI_CANCELLED)
            return CTWI_CANCELLED;
    }
    return CTWI_OK;
}

/* The two lengths and the three parts, as the top of strips.md lays them out. */
static ctwi_result ctm_decode(ctm_model *m, ctwi_job *job) {
    if (job->size < LENGTHS_BYTES ||
        (uint64_t)load_32(job->bytes) + load_32(job->bytes + 4) > job->size - LENGTHS_BYTES)
        return CTWI_DAMAGED;
    const size_t head = load_32(job->bytes), raw = load_32(job->bytes + 4), start = LENGTHS_BYTES + head + raw;
    m->head->cod = coder_start(job->bytes + LENGTHS_BYTES, head, m->head->decoding = true);
    ctm_code_predictors(m, job);
    for (int c = 0; c < job->channels; c++)
        ctm_code_tree(m->head, m->channels[c].tree);
    /* The copy has room after it, so the loops may read ahead and check `next` only once a row. */
    m->raw = (tape){.bytes = memcpy(m->spare, job->bytes + start - raw, job->size - start + raw), .size = raw};
    m->next = m->spare + raw, m->end = m->next + (job->size - start);
    for (int l = 0; l < LANES; l++, m->next += 4)
        m->states.word[l] = load_32(m->next);
    m->next = MIN(m->next, m->end);
    return ctm_code_rows(m, job, true);
}

/* Encoders only: what each pixel of a row cost. */
static void ctm_charge(const ctm_model *m, const ctwi_job *job, int pass, const ctm_tree *tree) {
    for (int l = 0; l < LANES; l++)
        for (int x = 0; x < strip_length(job, m->strip, pass, l); x++) {
            const uint32_t entry = tree->cells[m->symbols[x].word[l]], token = entry >> 24;
            job->cost[strip_start(job, m->strip, pass, l) + (size_t)x] +=
                RANS_BITS - log2_of((float)RANS_COUNT(entry)) + (float)(token < DIRECT_TOKENS ? 0 : token / 4 - 2);
        }
}

/* Encoders only. The tokens, from the end of the job's bytes down. Returns where they start, or NULL if that is before
 * `least`. */
static uint8_t *ctm_write_tokens(ctm_model *m, const ctwi_job *job, const uint8_t *least) {
    uint8_t *next = job->bytes + job->size;
    lanes states, entries;
    EACH_PART(p) states.u[p] = v_word(LEAST_STATE);
    for (int row = m->passes * job->channels - 1; row >= 0; row--) {
        const ctm_tree *tree = m->channels[row % job->channels].tree;
        m->symbols -= m->strip;
        for (const lanes *step = m->symbols + m->strip; step-- > m->symbols;) {
            if (next - least < 6 * LANES)
                return NULL;
            UNROLL EACH_PART(p) {
                const uint32_t *from[WIDTH];
                UNROLL for (int i = 0; i < WIDTH; i++) from[i] = tree->cells + step->word[p * WIDTH + i];
                entries.u[p] = v_collect(from);
            }
            rans_encode(&states, &next, &entries);
        }
        if (job->cost)
            ctm_charge(m, job, row / job->channels, tree);
    }
    for (int l = LANES - 1; l >= 0; l--)
        store_32(next -= 4, states.word[l]);
    return next;
}

/* The trees depend on the counts, so all rows are predicted and counted before any token is written. */
static ctwi_result ctm_encode(ctm_model *m, ctwi_job *job) {
    if (job->size < LENGTHS_BYTES)
        return CTWI_FULL;
    m->head->cod = coder_start(job->bytes + LENGTHS_BYTES, job->size - LENGTHS_BYTES, false);
    m->raw = (tape){.bytes = m->spare, .size = job->size};
    ctm_code_predictors(m, job);
    if (ctm_code_rows(m, job, false) != CTWI_OK)
        return CTWI_CANCELLED;
    for (int c = 0; c < job->channels; c++)
        maximize(m->channels[c].tree), ctm_code_tree(m->head, m->channels[c].tree);
    const size_t head = coder_finish(&m->head->cod), raw = (size_t)((m->raw.position + 7) / 8);
    const size_t start = LENGTHS_BYTES + head + raw;
    const uint8_t *tokens = start < job->size ? ctm_write_tokens(m, job, job->bytes + start) : NULL;
    if (!tokens)
        return CTWI_FULL;
    const size_t size = (size_t)(job->bytes + job->size - tokens);
    store_64(job->bytes, head | (uint64_t)raw << 32);
    memcpy(job->bytes + LENGTHS_BYTES + head, m->spare, raw), memmove(job->bytes + start, tokens, size);
    job->size = start + size;
    return CTWI_OK;
}

INLINE ctwi_result ctm_run(ctm_model *m, ctwi_job *job, bool decoding) {
    if (!m->plan->equations)
        return decoding ? ctm_decode(m, job) : ctm_encode(m, job);
    ctm_survey(m->plan, job);
    return CTWI_OK;
}

KERNEL_ENTRIES(ctm)
