/* What the judges of the pcontext method are told of a decision, beside what its trees say.
 *
 * Follows serial_networks.md, "Judges". Each clue takes the next rows of the trained weights, so their order is
 * fixed. */
#ifndef CTWI_CLUES_H
#define CTWI_CLUES_H
#include "pcontext/escape_predictor.h"

enum { RANK_SETS = 4, ESCAPE_SETS = 9, EXACT_PLANE = 16, MOST_BARRED = CTWI_MAX_RANKS + 2 };

/* Clues of rank. Whether the candidate that the features describe is right. `p` is the forecast of its first channel,
 * `value`. */
static void rank_clues(serial_network *n, const uint32_t *f, int set, int orders, const prediction *p, int value) {
    const float surprise = -log2_of(MAX(escape_mass(p, value), 0) + 0x1p-16f);
    const uint32_t unlike = (uint32_t)bit_length((uint32_t)distance(value, p->anchors[1]));
    serial_begin(n);
    /* The bits that the forecast would charge for the candidate, as a number and in steps, and the forecast's width. */
    serial_number(n, surprise * 0.25f - 1);
    serial_choice(n, (uint32_t)(int32_t)MAX(surprise * 1.5f, 0), 25);
    serial_choice(n, f[CTWI_F_SPREAD], SPREADS);
    /* How many candidates have failed, where this one comes from, and which of the nearest neighbours have it. */
    serial_choice(n, (uint32_t)set * 7 + f[CTWI_F_RANK], RANK_SETS * 7);
    serial_choice(n, f[CTWI_F_SOURCE], CTWI_MAX_ORDERS + 2);
    serial_choice(n, f[CTWI_F_AGREES] % 16, 16);
    /* How well and for how long the match has fitted, each with whether it offers this candidate. */
    serial_choice(n, f[CTWI_F_FIT] * 2 + f[CTWI_F_MATCHED], 10 * 2);
    serial_choice(n, f[CTWI_F_STREAK] * 2 + f[CTWI_F_MATCHED], 6 * 2);
    /* Which neighbours are equal, and how the nearest pixels were coded. */
    serial_choice(n, f[CTWI_F_PATTERN], PATTERNS);
    serial_choice(n, f[CTWI_F_OUTCOMES], OUTCOME_SETS);
    /* How far the candidate is from the plane through W, N and NW, and from anchor 1, with that anchor's doubt. */
    serial_choice(n, f[CTWI_F_DISTANCE], 12);
    serial_choice(n, (uint32_t)(int32_t)MIN(p->doubt * 4, 5) * 9 + unlike, 6 * 9);
    /* Which of the further neighbours have it. */
    for (int i = WW; i < CTWI_NEIGHBOURS; i++)
        serial_flag(n, f[i] == f[CTWI_F_COLOUR]);
    /* Each order's votes for it and for the colours that are left, and whether it came last there. */
    for (int order = 0; order < orders; order++) {
        const uint32_t vote = f[CTWI_F_VOTE + order], own = vote >> 5, others = vote >> 1 & 15, latest = vote & 1;
        serial_choice(n, (own * 8 + MIN(others, 7)) * 2 + latest, 7 * 8 * 2);
    }
}

/* One channel of an escape, as far as it is spelt. */
typedef struct {
    const prediction *forecast; /* NULL for labels */
    const uint32_t *features;
    int channel, low;
    int suspects[MOST_BARRED], suspect_count; /* its values in the excluded colours that agree so far */
} spelt_channel;

typedef enum { RULED_OUT, SIDE_OF_0, SIDE_OF_1, SIDES } decision_side;

/* side(v). 2 * cut - low is the end of the values that are left. */
INLINE uint32_t side_of(int value, int low, int plane, int cut) {
    if (plane == EXACT_PLANE)
        return value == cut ? SIDE_OF_1 : SIDE_OF_0;
    if (value < low || value >= 2 * cut - low)
        return RULED_OUT;
    return value >= cut ? SIDE_OF_1 : SIDE_OF_0;
}

/* Clues of escape. Whether the value is at least `cut` or, for EXACT_PLANE, whether it is `cut`. */
static void escape_clues(serial_network *n, const spelt_channel *s, int plane, int cut, float prior) {
    enum { LEVELS = 6 }; /* four planes, those above them, and the exact question */
    const uint32_t role = (uint32_t)MIN(s->channel, CTWI_SHADE_ROLES - 1);
    const uint32_t level = plane == EXACT_PLANE ? LEVELS - 1 : (uint32_t)MIN(plane, LEVELS - 2);
    const float stretched = log2_of((prior + LEAST_ODDS) / (1 - prior + LEAST_ODDS));
    serial_begin(n);
    /* The prior's log-odds, as a number and in steps, and which channel and plane this is. */
    serial_number(n, stretched * 0.125f);
    serial_choice(n, (uint32_t)(int32_t)clamp(stretched + 10, 0, 19), 20);
    serial_choice(n, role * ESCAPE_SETS + (uint32_t)MIN(plane, ESCAPE_SETS - 1), CTWI_SHADE_ROLES * ESCAPE_SETS);
    /* The forecast's width, the error in the channel before, and how the nearest pixels were coded. */
    serial_choice(n, s->features[CTWI_F_SPREAD], SPREADS);
    serial_choice(n, s->features[CTWI_F_SURPRISE], 10);
    serial_choice(n, s->features[CTWI_F_OUTCOMES], OUTCOME_SETS);
    /* The answer that each anchor would give. */
    for (int i = 0; i < ANCHORS; i++) {
        const uint32_t side = side_of(s->forecast->anchors[i], s->low, plane, cut);
        serial_choice(n, (MIN(role, 1) * LEVELS + level) * SIDES + side, 2 * LEVELS * SIDES);
    }
    /* The answers that the excluded colours would give, as a bit for each side. */
    uint32_t suspected = 0;
    for (int i = 0; i < s->suspect_count; i++)
        suspected |= side_of(s->suspects[i], s->low, plane, cut);
    serial_choice(n, (role * LEVELS + level) * 4 + suspected, CTWI_SHADE_ROLES * LEVELS * 4);
}

#endif
