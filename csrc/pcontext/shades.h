/* Networks that forecast one channel of a pixel in graphics, from the shades around it and from the anchors.
 *
 * Follows serial_networks.md, "The forecast". The items below are those of its section "Inputs". Each input takes the
 * next row of the trained weights, so their order is fixed. */
#ifndef CTWI_SHADES_H
#define CTWI_SHADES_H
#include "pcontext/anchors.h"
#include "pcontext/escape_predictor.h"

/* How many neighbours a later channel's network sees: in that channel, in a known one and in another. */
enum { LATER_NEIGHBOURS = 12, KNOWN_NEIGHBOURS = 6, UNKNOWN_NEIGHBOURS = 2 };

typedef struct {
    serial_network *networks[CTWI_SHADE_ROLES];
    likeness alike;
    recall recalls;
    channel_shades around[4];
    float slopes[4]; /* of each channel against the one before, as it last was */
    const uint32_t *canvas;
    uint32_t position;
} shade_model;

static bool shades_lay_out(shade_model *m, const ctwi_pcontext_plan *plan, const colour_layout *layout, int width,
                           uint32_t stride, arena *memory) {
    for (int role = 0; role < CTWI_SHADE_ROLES; role++)
        if (!plan->shades[role].weights ||
            !serial_lay_out(&m->networks[role], &plan->shades[role], CTWI_SHADE_ROWS, CTWI_SHADE_OUTPUTS, memory))
            return false;
    likeness_lay_out(&m->alike, layout, width, stride, MIN(plan->bucket_bits, MOST_SHAPE_BITS), memory);
    ARENA_TAKE(memory, m->recalls.table, 1 << RECALL_BITS);
    for (int c = 0; c < 4; c++)
        m->slopes[c] = 1;
    return true;
}

INLINE serial_network *shade_network(const shade_model *m, int c) { return m->networks[MIN(c, CTWI_SHADE_ROLES - 1)]; }

/* diff(t). The sign of a difference is that of the shades. */
INLINE void give_difference(serial_network *n, const channel_shades *own, float difference) {
    const float size = log_size(magnitude(difference));
    serial_number(n, difference * own->range < 0 ? -size : size);
}

INLINE void give_shade(serial_network *n, const channel_shades *s, float value) {
    serial_number(n, clamp(shade_of(s, value), -3, 3));
}

/* Items 1 and 2: the neighbours' shades in this channel and in two others. A channel that is already known also gives
 * this pixel's shade, and its range. */
static void give_channels(serial_network *n, const shade_model *m, const colour_layout *layout, int c, uint32_t known) {
    for (int i = 0; i < (c ? LATER_NEIGHBOURS : CTWI_NEIGHBOURS); i++)
        serial_number(n, m->around[c].shades[i]);
    for (int back = 1; back <= 2; back++) {
        const int other = (c + 2 * layout->count - back) % layout->count;
        const channel_shades *s = &m->around[other];
        for (int i = 0; i < (back <= c ? KNOWN_NEIGHBOURS : UNKNOWN_NEIGHBOURS); i++)
            serial_number(n, s->shades[i]);
        if (back <= c) {
            const float size = log_size(magnitude(s->range)) * 0.5f;
            give_shade(n, s, (float)channel_of(layout, known, other));
            serial_number(n, s->range * m->around[c].range < 0 ? -size : size);
        }
    }
}

/* Items 3 to 5. */
static void give_anchors(serial_network *n, const channel_shades *own, const anchors *a, const prediction *p) {
    /* Each anchor's shade, and its distance from anchor 1, which itself gives W's. */
    for (int i = 0; i < ANCHORS; i++) {
        give_shade(n, own, a->guesses[i]);
        give_difference(n, own, (i == 1 ? own->values[W] : a->guesses[i]) - a->guesses[1]);
    }
    /* How the anchors missed nearby, and how far the six nearest neighbours are from the predictor's mean. */
    for (int i = 0; i < ANCHOR_ERRORS; i++)
        give_difference(n, own, a->errors[i]), give_difference(n, own, own->values[i] - p->mean);
    /* How unsure the predictor and the anchors are. */
    for (int i = 1; i < SPREAD_INPUTS; i++)
        serial_number(n, p->clues[i] - 0.5f);
    serial_number(n, a->doubts[0] - 0.5f), serial_number(n, a->doubts[1] - 0.5f);
}

/* Item 6. The size of the range, and the room on its two sides. */
static void give_range(serial_network *n, const channel_shades *own, float maximum) {
    const float size = magnitude(own->range), behind = own->range > 0 ? own->start : maximum - own->start;
    serial_number(n, log_size(size) - 1), serial_number(n, size / (maximum + 1));
    serial_number(n, log_size(behind) - 1), serial_number(n, log_size(maximum - behind - size + RANGE_MARGIN) - 1);
}

/* Each curve's base, reach and lean, in serial_networks.md, "The mixture". */
static void place_curves(shade_mixture *mix, const channel_shades *own, const anchors *a) {
    const float forwards = own->range < 0 ? -2 : 2;
    for (int k = 0; k < ANCHORS; k++)
        mix->centres.item[k] = a->guesses[k], mix->reaches.item[k] = 0, mix->leans.item[k] = forwards;
    for (int k = ANCHORS; k < COLUMNS; k++) {
        mix->centres.item[k] = own->start + own->range * (k == ANCHORS ? 0.25f : 0.75f);
        mix->reaches.item[k] = own->range * 0.25f + forwards, mix->leans.item[k] = 0;
    }
}

/* After escape_predict, whose distribution it replaces. The first channel must come first. */
static void shades_predict(shade_model *m, const colour_layout *layout, int c, int x, uint32_t known,
                           uint32_t *features, prediction *p) {
    const channel_shades *own = &m->around[c];
    const float maximum = p->mixture.maximum = (float)layout->maximum[c];
    anchors a = {.guesses = {p->mean}};
    uint32_t recalled = 0;
    if (c == 0) {
        for (int each = 0; each < layout->count; each++)
            find_shades(&m->around[each], layout, features, each);
        first_channel_anchors(&m->alike, m->canvas, m->position, x, own, &a);
    } else {
        blend_anchor(own->values, own[-1].values, (float)channel_of(layout, known, c - 1), &m->slopes[c], &a);
        recalled = recall_anchors(&m->recalls, own, c, known, &a);
        a.guesses[4] = (float)(int32_t)features[CTWI_F_GUESS + 2];
        a.guesses[5] = (float)(int32_t)features[CTWI_F_GUESS + 1];
    }
    for (int i = 0; i < ANCHORS; i++)
        a.guesses[i] = clamp(a.guesses[i], 0, maximum), p->anchors[i] = (int)(a.guesses[i] + 0.5f);
    p->has_mixture = true, p->doubt = a.doubts[0];

    serial_network *n = shade_network(m, c);
    serial_begin(n);
    give_channels(n, m, layout, c, known), give_anchors(n, own, &a, p), give_range(n, own, maximum);
    /* Item 7: which recalls were found, which neighbours are equal, and how the nearest pixels were coded. */
    serial_choice(n, recalled, 1 << RECALL_ORDERS);
    serial_choice(n, features[CTWI_F_PATTERN], PATTERNS), serial_choice(n, features[CTWI_F_OUTCOMES], OUTCOME_SETS);
    place_curves(&p->mixture, own, &a);
    shade_read(&p->mixture, serial_predict(n), 16 / (magnitude(own->range) + 8));

    float height;
    features[CTWI_F_GUESS] = (uint32_t)(int32_t)(shade_peak(&p->mixture, &height) + 0.5f);
    features[CTWI_F_SPREAD] = (uint32_t)(int32_t)clamp(3 - log2_of(height), 0, SPREADS - 1);
}

/* The end of serial_networks.md, "The mixture". The recalls learn even while the network rests. */
static void shades_learn(shade_model *m, int c, const prediction *p, int value) {
    if (serial_is_awake(shade_network(m, c))) {
        float slopes[CTWI_SHADE_OUTPUTS];
        shade_slopes(&p->mixture, (float)value, slopes);
        serial_learn(shade_network(m, c), slopes);
    }
    if (c > 0)
        recall_learn(&m->recalls, value);
}

#endif
