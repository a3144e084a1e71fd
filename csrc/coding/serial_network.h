/* A small perceptron for one decision at a time, which starts from trained weights and keeps learning.
 *
 * Its inputs are a list of rows of the first layer, each with a value, so a choice among many costs only one row.
 * The vectors lie across the units, and nothing is fused, so their width cannot change a result.
 *
 * Follows serial_networks.md, "A network". The blocks of units are only for speed: each unit's sum keeps the order of
 * the list. */
#ifndef CTWI_SERIAL_NETWORK_H
#define CTWI_SERIAL_NETWORK_H
#include "coding/job.h"
#include "simd/simd.h"

/* Sums across the units are kept in this many columns, whatever the width of the vectors. */
enum { COLUMNS = 8, COLUMN_PARTS = COLUMNS / WIDTH };
enum { SERIAL_LAYERS = 3, MOST_UNITS = 128, MOST_TERMS_OF_LAYER = 256, UNIT_BLOCK = 4 * COLUMNS };
#define LARGEST_UNIT 32.0f
#define LARGEST_SLOPE 4.0f
#define EACH_COLUMN_PART(p) UNROLL for (int p = 0; p < COLUMN_PARTS; p++)

typedef union {
    vf f[COLUMN_PARTS];
    float item[COLUMNS];
} column_set;

/* The specification's total8. */
INLINE float columns_total(const column_set *sums) {
    const float *s = sums->item;
    return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
}

typedef struct {
    float *weights; /* [row][unit] */
    int units, count;
    int rows[MOST_TERMS_OF_LAYER]; /* of the inputs that count, and their values */
    float values[MOST_TERMS_OF_LAYER];
} serial_layer;

typedef struct {
    serial_layer layers[SERIAL_LAYERS];
    float rate;
    int next_row, rest, resting;
    _Alignas(32) float outputs[MOST_UNITS];
} serial_network;

/* No plan, or one without weights, gives no network. `network` is also NULL while the memory is only measured. */
static bool serial_lay_out(serial_network **network, const ctwi_serial_network *plan, int rows, int outputs,
                           arena *memory) {
    *network = NULL;
    if (!plan || !plan->weights)
        return true;
    const int units[SERIAL_LAYERS] = {plan->hidden[0], plan->hidden[1], outputs};
    serial_network *n = ARENA_TAKE(memory, *network, 1);
    size_t size = 0;
    for (int i = 0; i < SERIAL_LAYERS; rows = units[i++] + 1) {
        if (!in_range(units[i], COLUMNS, MOST_UNITS) || units[i] % COLUMNS)
            return false;
        if (n)
            n->layers[i].weights = plan->weights + size, n->layers[i].units = units[i];
        size += (size_t)rows * (size_t)units[i];
    }
    if (n)
        n->rate = plan->rate, n->rest = plan->rest;
    return size == plan->size;
}

INLINE void serial_put(serial_network *n, int row, float value) {
    serial_layer *first = n->layers;
    first->rows[first->count] = row, first->values[first->count++] = value;
}

/* The inputs take their rows in the order in which they are given. Row 0 is the bias. */
INLINE void serial_begin(serial_network *n) {
    n->layers[0].count = 0, n->next_row = 1;
    serial_put(n, 0, 1);
}

INLINE void serial_number(serial_network *n, float value) { serial_put(n, n->next_row++, value); }

INLINE void serial_choice(serial_network *n, uint32_t choice, int choices) {
    serial_put(n, n->next_row + (int)MIN(choice, (uint32_t)choices - 1), 1);
    n->next_row += choices;
}

/* The entry is always written, and taken back if the flag is false, which saves a branch. */
INLINE void serial_flag(serial_network *n, bool flag) {
    serial_put(n, n->next_row++, 1);
    n->layers[0].count -= !flag;
}

INLINE void layer_sum_block(const serial_layer *l, int first, const int size, float *out) {
    vf sums[UNIT_BLOCK / WIDTH];
    UNROLL for (int j = 0; j < size / WIDTH; j++) sums[j] = v_set(0);
    for (int i = 0; i < l->count; i++) {
        const float *row = l->weights + l->rows[i] * l->units + first;
        UNROLL for (int j = 0; j < size / WIDTH; j++) sums[j] += v_load(row + j * WIDTH) * l->values[i];
    }
    UNROLL for (int j = 0; j < size / WIDTH; j++) v_store(out + first + j * WIDTH, sums[j]);
}

INLINE void layer_sum(const serial_layer *l, float *out) {
    int unit = 0;
    for (; unit + UNIT_BLOCK <= l->units; unit += UNIT_BLOCK)
        layer_sum_block(l, unit, UNIT_BLOCK, out);
    for (; unit + 2 * COLUMNS <= l->units; unit += 2 * COLUMNS)
        layer_sum_block(l, unit, 2 * COLUMNS, out);
    if (unit < l->units)
        layer_sum_block(l, unit, COLUMNS, out);
}

/* Only the units above 0 go on to the next layer, and after them its bias. */
static const float *serial_predict(serial_network *n) {
    float *out = n->outputs;
    for (serial_layer *l = n->layers;; l++) {
        layer_sum(l, out);
        if (l == n->layers + SERIAL_LAYERS - 1)
            return out;
        int count = 0;
        for (int first = 0; first < l->units; first += UNIT_BLOCK) {
            uint32_t mask = 0;
            for (int j = 0; j < MIN(UNIT_BLOCK, l->units - first); j += WIDTH)
                mask |= v_mask_less(v_set(0), v_load(out + first + j)) << j;
            for (; mask; mask &= mask - 1, count++) {
                const int unit = l[1].rows[count] = first + trailing_zeros(mask);
                l[1].values[count] = MIN(out[unit], LARGEST_UNIT);
            }
        }
        l[1].rows[count] = l->units, l[1].values[count] = 1, l[1].count = count + 1;
    }
}

INLINE void layer_move_block(const serial_layer *layer, int first, const int size, const float *slopes, float rate) {
    float *const weights = layer->weights + first;
    const int units = layer->units, count = layer->count;
    vf steps[UNIT_BLOCK / WIDTH];
    UNROLL for (int j = 0; j < size / WIDTH; j++) steps[j] = v_load(slopes + first + j * WIDTH) * rate;
    for (int i = 0; i < count; i++) {
        float *row = weights + layer->rows[i] * units;
        const vf value = v_set(layer->values[i]);
        UNROLL for (int j = 0; j < size / WIDTH; j++)
            v_store(row + j * WIDTH, v_load(row + j * WIDTH) - steps[j] * value);
    }
}

/* Step 2 of a lesson. */
INLINE void layer_move(const serial_layer *l, const float *slopes, float rate) {
    int unit = 0;
    for (; unit + UNIT_BLOCK <= l->units; unit += UNIT_BLOCK)
        layer_move_block(l, unit, UNIT_BLOCK, slopes, rate);
    for (; unit + 2 * COLUMNS <= l->units; unit += 2 * COLUMNS)
        layer_move_block(l, unit, 2 * COLUMNS, slopes, rate);
    if (unit < l->units)
        layer_move_block(l, unit, COLUMNS, slopes, rate);
}

/* Whether to learn from this lesson. */
INLINE bool serial_is_awake(serial_network *n) {
    const bool awake = n->resting == 0;
    n->resting = awake ? n->rest : n->resting - 1;
    return awake;
}

/* One step down the slopes of the loss by the outputs. Bounded units and slopes keep every weight finite. */
static void serial_learn(serial_network *n, const float *slopes) {
    _Alignas(32) float earlier[SERIAL_LAYERS - 1][MOST_UNITS];
    for (int index = SERIAL_LAYERS - 1; index > 0; index--) {
        const serial_layer *l = &n->layers[index];
        float *below = earlier[index - 1];
        for (int unit = 0; unit < l[-1].units; unit += WIDTH)
            v_store(below + unit, v_set(0));
        /* Step 1, before this layer's weights move. The last entry is the bias, which has no unit behind it. */
        for (int i = 0; i < l->count - 1; i++) {
            const float *row = l->weights + l->rows[i] * l->units;
            column_set sums = {0};
            for (int unit = 0; unit < l->units; unit += COLUMNS)
                EACH_COLUMN_PART(p) { sums.f[p] += v_load(row + unit + p * WIDTH) * v_load(slopes + unit + p * WIDTH); }
            below[l->rows[i]] = clamp(columns_total(&sums), -LARGEST_SLOPE, LARGEST_SLOPE);
        }
        layer_move(l, slopes, n->rate);
        slopes = below;
    }
    layer_move(n->layers, slopes, n->rate);
}

#endif
