/* Codes one coefficient in each lane as yes-or-no questions. The forecast is each answer's prior, and context trees may
 * correct it.
 *
 * Follows dct.md, "Questions". */
#ifndef CTWI_QUESTIONS_H
#define CTWI_QUESTIONS_H
#include "lanes/lane_forest.h"
#include "jpeg/jpeg.h"
#include "dct/forecast.h"

/* The first four are the rounds 0 to 3. */
enum { ASK_END, ASK_EQUAL, ASK_SIDE, ASK_FURTHER, QUESTION_SETS = ASK_FURTHER + 4, DCT_CONTEXTS = 8 };
#define FARTHEST 524288.0f /* no coefficient is a quarter as far from its prediction */

typedef struct {
    coder cod;
    const ctwi_dct_plan *plan;
    const lane_forest *forest;
    lane_walk walk;
} questioner;

INLINE uint32_t lanes_above_zero(const lanes *x) {
    uint32_t mask = 0;
    EACH_PART(p) mask |= v_mask_less(v_set(0), x->f[p]) << p * WIDTH;
    return mask;
}

/* The trees replace the probability. A lane that is not open uses node 0. */
static void correct_prior(questioner *q, int round, const lanes *topic, const lanes *open, lanes *one) {
    EACH_PART(p) {
        const vu busy = 0 - v_truncate(open->f[p]);
        for (int d = 0; d < q->forest->count; d++) {
            const vu hash =
                v_hash(q->walk.hashes[d].u[p], topic->u[p] * 4 + (uint32_t)MIN(round, ASK_FURTHER)) * 0x85EBCA6Bu;
            visit *v = &q->walk.visits[d][p];
            v->node.u = hash >> (32 - q->plan->tree.table_bits) & busy, v->check = hash & CHECK_MASK;
        }
    }
    lane_forest_predict(q->forest, &q->walk, MIN(round, QUESTION_SETS - 1), open, one);
}

/* One answer in each lane where `open` is 1, in lane order. Answers are 0 or 1, and 0 in the other lanes. The topic
 * tells the trees which values the question is about. */
INLINE void ask_lanes(questioner *q, int round, const lanes *topic, const lanes *open, lanes *one, lanes *answer,
                      bool decoding) {
    static const lanes places = {.word = {1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768}};
    uint32_t mask = lanes_above_zero(open), answers = decoding ? 0 : lanes_above_zero(answer) & mask;
    const bool corrects = mask && q->plan->contexts;
    if (corrects)
        correct_prior(q, round, topic, open, one);
    EACH_PART(p) one->u[p] = v_truncate(v_clamp(one->f[p] * CODER_ONE, 128, CODER_ONE - 128));
    coder c = q->cod; /* a copy that nothing aliases stays in registers */
    for (; mask; mask &= mask - 1) {
        const int l = trailing_zeros(mask), bit = coder_bit(&c, one->word[l], answers >> l & 1, decoding);
        answers |= decoding ? (uint32_t)bit << l : 0;
    }
    q->cod = c;
    /* Each lane picks out its own bit. Negating it sets the top bit unless it is 0. */
    EACH_PART(p) answer->f[p] = v_float((0 - (places.u[p] & answers)) >> 31);
    if (corrects)
        lane_forest_learn(q->forest, &q->walk, open, answer);
}

INLINE vf is_less(vf a, vf b) { return v_if_less(a, b, v_set(1), v_set(0)); }
INLINE vf when(vf flag, vf yes, vf no) { return v_if_less(v_set(0), flag, yes, no); }

/* A value, in steps 1 to 4. Is it the value nearest the mean? If not, on which side? Is it beyond this bracket, and the
 * next? Where in it? */
INLINE void ask_value(questioner *q, const forecast *s, const lanes *live, lanes *value, const int outputs,
                      bool decoding) {
    const vf zero = v_set(0);
    lanes centre, above, below, topic, open, one, answer;
    EACH_PART(p) {
        centre.f[p] = v_round(s->mean.f[p]), topic.u[p] = v_truncate(v_abs(centre.f[p]));
        const vf offset = centre.f[p] - s->mean.f[p];
        above.f[p] = forecast_tail(s, 0.5f + offset, p, outputs),
        below.f[p] = forecast_tail(s, 0.5f - offset, p, outputs);
        one.f[p] = v_clamp(above.f[p] + below.f[p], 0x1p-15f, 1 - 0x1p-14f);
        answer.f[p] = decoding ? zero : v_abs(value->f[p] - centre.f[p]);
    }
    ask_lanes(q, ASK_EQUAL, &topic, live, &one, &answer, decoding);
    open = answer;
    if (!lanes_above_zero(&open)) {
        EACH_PART(p) value->f[p] = centre.f[p] * live->f[p];
        return;
    }
    EACH_PART(p) {
        one.f[p] = (above.f[p] + 1e-9f) / (above.f[p] + below.f[p] + 2e-9f), topic.u[p] = v_truncate(centre.f[p]);
        answer.f[p] = decoding ? zero : value->f[p] - centre.f[p];
    }
    ask_lanes(q, ASK_SIDE, &topic, &open, &one, &answer, decoding);

    /* The distance from the centre lies from `low` to before `high`. Until that is known, brackets are `width` wide.
     * tail_low and tail_high are the specification's T0 and T1. */
    lanes side, low, high, width, halvings, tail_low, tail_high;
    EACH_PART(p) {
        side.f[p] = (2 * answer.f[p] - 1) * open.f[p];
        low.f[p] = v_set(1), high.f[p] = v_set(FARTHEST), halvings.f[p] = v_set((float)q->plan->modelled_bits);
        tail_low.f[p] = when(answer.f[p], above.f[p], below.f[p]), tail_high.f[p] = zero;
        vf sharpness = zero;
        UNROLL for (int i = 0; i < widths_of(outputs); i++) sharpness =
            v_fma(s->weight[i].f[p], s->sharpness[i].f[p], sharpness);
        /* Keeping only the exponent rounds down to a power of two. */
        width.f[p] = v_max(v_from_bits(v_bits(3 / sharpness) & 0x7F800000u), v_set(1));
    }
    /* Step 3: brackets grow until one holds the value, and are then halved. */
    for (int round = ASK_FURTHER; lanes_above_zero(&open); round++) {
        lanes cut, tail_cut;
        EACH_PART(p) {
            cut.f[p] = low.f[p] + width.f[p];
            tail_cut.f[p] = forecast_tail(s, v_fma(centre.f[p] - s->mean.f[p], side.f[p], cut.f[p] - 0.5f), p, outputs);
            const vf yes = v_max(tail_cut.f[p] - tail_high.f[p], zero) + 1e-9f,
                     no = v_max(tail_low.f[p] - tail_cut.f[p], zero) + 1e-9f;
            one.f[p] = v_clamp(yes / (yes + no), 0x1p-10f, 1 - 0x1p-10f);
            answer.f[p] = decoding ? zero : (value->f[p] - centre.f[p]) * side.f[p] + 1 - cut.f[p];
            topic.u[p] = v_truncate(v_fma(centre.f[p], side.f[p], cut.f[p])) * 4096 +
                         v_truncate(v_min(high.f[p] - cut.f[p], v_set(63))) * 64 + v_truncate(width.f[p]);
        }
        ask_lanes(q, round, &topic, &open, &one, &answer, decoding);
        EACH_PART(p) {
            const vf yes = answer.f[p], no = open.f[p] - yes;
            halvings.f[p] -= is_less(high.f[p], v_set(FARTHEST));
            low.f[p] = when(yes, cut.f[p], low.f[p]), tail_low.f[p] = when(yes, tail_cut.f[p], tail_low.f[p]);
            high.f[p] = when(no, v_min(cut.f[p], v_set(FARTHEST - 1)), high.f[p]),
            tail_high.f[p] = when(no, tail_cut.f[p], tail_high.f[p]);
            const vf bounded = is_less(high.f[p], v_set(FARTHEST));
            width.f[p] *= when(open.f[p], when(bounded, v_set(0.5f), v_set(round > ASK_FURTHER ? 2 : 1)), v_set(1));
            open.f[p] *= when(bounded, is_less(v_set(0.75f), width.f[p]) * is_less(zero, halvings.f[p]),
                              is_less(low.f[p], v_set(FARTHEST / 2)));
        }
    }
    /* Step 4: raw bits. A bracket that still holds several values is twice `width` wide. */
    EACH_PART(p) open.f[p] = v_abs(side.f[p]) * is_less(v_set(0.75f), width.f[p]);
    for (uint32_t mask = lanes_above_zero(&open); mask; mask &= mask - 1) {
        const int l = trailing_zeros(mask);
        const float rest = decoding ? 0 : (value->lane[l] - centre.lane[l]) * side.lane[l] - low.lane[l];
        low.lane[l] += (float)coder_raw(&q->cod, (uint32_t)rest, bit_length((uint32_t)width.lane[l]), decoding);
    }
    EACH_PART(p) value->f[p] = v_fma(low.f[p], side.f[p], centre.f[p]) * live->f[p];
}

#endif
