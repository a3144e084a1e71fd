/* One pixel of the pcontext method, quickly. There are no trees: each candidate has one counter, and the larger
 * neighbourhood is the only one that every pixel visits.
 *
 * Follows serial.md, "Quick pixels". */
#ifndef CTWI_PCONTEXT_QUICK_H
#define CTWI_PCONTEXT_QUICK_H
#include "pcontext/pixel.h"

/* pair(h). The caller has multiplied h. */
INLINE pair *pair_for(pair *table, uint32_t hash, int bits) {
    pair *p = table + (hash >> (32 - bits));
    if (p->check != (uint16_t)hash)
        *p = (pair){.check = (uint16_t)hash};
    return p;
}

/* Step 4. The first colour gives way only when it has used up its votes. */
INLINE void pair_add(pair *p, uint32_t colour) {
    if (p->count && p->colours[0] == colour) {
        p->votes += p->votes < 3;
    } else if (p->votes) {
        p->votes /= 2, p->colours[1] = colour, p->count = 2;
    } else {
        p->colours[1] = p->colours[0], p->colours[0] = colour, p->count += p->count < 2;
    }
}

typedef struct {
    uint32_t tried[QUICK_SOURCES + 1], colour, west, north;
    int count;
} quiz;

INLINE bool quiz_has_tried(const quiz *q, uint32_t candidate) {
    bool tried = false;
    UNROLL for (int i = 0; i <= QUICK_SOURCES; i++) tried |= (i < q->count) & (q->tried[i] == candidate);
    return tried;
}

/* Step 2, for one candidate. `counters` has four, for whether the candidate is W and whether it is N. */
INLINE bool quiz_ask(quiz *q, coder *cod, counter *counters, uint32_t candidate, bool decoding) {
    if (quiz_has_tried(q, candidate))
        return false;
    q->tried[q->count++] = candidate;
    counters += (candidate == q->west) + 2 * (candidate == q->north);
    if (!counter_code(counters, cod, q->colour == candidate, decoding))
        return false;
    q->colour = candidate;
    return true;
}

/* Step 3. A colour that was not offered. Its first channel often gives it away, as in a palette or in smoothed text. */
INLINE uint32_t quick_spell(pcontext_model *m, coder *cod, const uint32_t *here, const quiz *q, bool decoding) {
    const colour_layout *layout = &m->esc.layout;
    const uint32_t *above = here - m->stride, around[4] = {here[-1], above[0], above[-1], above[1]};
    residual_chain chain = {0, 0, 0};
    escape_code_residual(&m->esc, cod, around, 0, &chain, q->colour, decoding);
    if (layout->count == 1)
        return chain.known;
    quick_model *quick = m->quick;
    uint32_t *latest = quick->latest[chain.known & 255];
    const int guess = residual_median(layout, around, 1) + chain.carried;
    int way = 0;
    for (; way < RECALLS; way++) {
        if ((uint32_t)channel_of(layout, latest[way], 0) != chain.known || quiz_has_tried(q, latest[way]))
            continue;
        const int off = bit_length((uint32_t)distance(channel_of(layout, latest[way], 1), guess));
        if (counter_code(&quick->recalls[way][MIN(off, 7)][quick->recalled & 7], cod, q->colour == latest[way],
                         decoding))
            break;
    }
    quick->recalled = quick->recalled << 1 | (way < RECALLS);
    for (int c = 1; c < layout->count && way == RECALLS; c++)
        escape_code_residual(&m->esc, cod, around, c, &chain, q->colour, decoding);
    const uint32_t colour = way < RECALLS ? latest[way] : chain.known;
    for (way = MIN(way, RECALLS - 1); way > 0; way--)
        latest[way] = latest[way - 1];
    return latest[0] = colour;
}

/* Steps 1 to 5. A counter's state says how well the match fits, or how sure a pair is. */
INLINE void quick_code_pixel(pcontext_model *m, coder *cod, uint32_t position, int x, const uint32_t *broken,
                             uint32_t colour, bool decoding) {
    quick_model *quick = m->quick;
    const uint32_t *here = m->canvas + position, *above = here - m->stride;
    const uint32_t near = scramble(scramble(here[-1] + 1) + above[0]);
    const uint32_t far =
        scramble(near + scramble(above[-1] ^ scramble(above[1] + scramble(here[-2]) + *(above - m->stride))));
    pair *large = pair_for(m->pairs, far * 0x85EBCA6Bu, m->plan->bucket_bits), *small = NULL;
    const int agreement = bit_length(choose_match(m, position, x, &large->position, 1));
    const uint32_t match = *(here - m->offset);
    const int lost = (m->outcomes[x] == OUTCOME_ESCAPE) + (m->outcomes[x + 1] == OUTCOME_ESCAPE);
    const int support = !large->count ? 0 : 1 + (large->colours[0] == match) * 2 + (large->votes > 0);
    quiz q = {{broken ? *broken : 0}, colour, here[-1], above[0], broken != NULL};
    counter(*counters)[3][QUICK_STATES][4] = quick->counters[broken != NULL];
    bool found = quiz_ask(&q, cod, counters[0][lost][5 * agreement + support], match, decoding);
    const uint8_t outcome = found ? OUTCOME_FIRST : OUTCOME_LATER;
    for (int i = 0; i < large->count && !found; i++)
        found = quiz_ask(&q, cod, counters[1 + i][lost][large->votes + 4 * (large->count - 1)], large->colours[i],
                         decoding);
    if (!found) {
        small = pair_for(m->pairs, near * 0x85EBCA6Bu, m->plan->bucket_bits);
        for (int i = 0; i < small->count && !found; i++)
            found = quiz_ask(&q, cod, counters[3 + i][lost][small->votes + 4 * (small->count - 1) + 8 * large->count],
                             small->colours[i], decoding);
    }
    colour = found ? q.colour : quick_spell(m, cod, here, &q, decoding);
    if (small)
        pair_add(small, colour);
    pair_add(large, colour), large->position = position;
    m->streak = colour == match ? m->streak + 1 : 0;
    m->canvas[position] = colour, m->column_offsets[x + 1] = m->offset;
    m->outcomes[x + 1] = found ? outcome : OUTCOME_ESCAPE;
}

#endif
