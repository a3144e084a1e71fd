/* A hidden layer whose inputs and weights are bytes, which a CPU multiplies four times as fast as floats.
 *
 * A word holds the bytes of four inputs. The sums are exact: each unit's weights are scaled so that neither the first
 * two bytes of all its words nor the last two can overflow 16 bits, which is where x86 adds them up.
 * Input 0 is the constant 1. Its weights, the biases, stay floats.
 *
 * Follows lanes.md, "Byte networks". */
#ifndef CTWI_BYTE_LAYER_H
#define CTWI_BYTE_LAYER_H
#include "coding/job.h"
#include "simd/simd.h"

enum { WORD_BYTES = 4, MIDDLE_BYTE = 128, MAX_BYTE_INPUTS = 64 };
#define BYTE_UNIT 32.0f /* the byte steps in 1 */
#define LARGEST_WEIGHT 63.0f
#define LARGEST_HALF_SUM 238.0f /* rounding adds at most 16 to it, and MIDDLE_BYTE times that fits */

typedef struct {
    int inputs, outputs;
    uint32_t *weights; /* [word][output] */
    uint32_t *starts;  /* [output]: what takes MIDDLE_BYTE off every input */
    float *scales;
    const float *biases;
    lanes *words; /* the inputs */
} byte_layer;

/* The specification's step. The step between the weights of WIDTH units, from their floats at weights[input *
 * outputs]. */
INLINE vf weight_step(const byte_layer *l, const float *weights) {
    vf largest = v_set(0x1p-10f), halves[2] = {v_set(0), v_set(0)};
    for (int i = 1; i < l->inputs; i++) {
        const vf size = v_abs(v_load(weights + i * l->outputs));
        largest = v_max(largest, size), halves[i / 2 % 2] += size;
    }
    const vf least = v_max(largest / LARGEST_WEIGHT, v_max(halves[0], halves[1]) / LARGEST_HALF_SUM);
    /* Up to 7 significant bits, so that its product with a sum is exact. */
    return v_from_bits((v_bits(least) | 0x1FFFFu) + 1);
}

/* The specification's q. Round weights[input][output] to bytes. */
static void byte_layer_round(byte_layer *l, const float *weights) {
    for (int j = 0; j < l->outputs; j += WIDTH) {
        const vf step = weight_step(l, weights + j);
        vf halves[2] = {v_set(0), v_set(0)};
        for (int i = 0; i < l->inputs; i += WORD_BYTES) {
            vu word = v_word(0);
            UNROLL for (int b = 0; b < WORD_BYTES; b++) {
                const vf whole = i + b ? v_round(v_load(weights + (i + b) * l->outputs + j) / step) : v_set(0);
                halves[b / 2] += whole, word |= (v_truncate(whole) & 0xFF) << 8 * b;
            }
            memcpy(l->weights + i / WORD_BYTES * l->outputs + j, &word, sizeof word);
        }
        const vu start = (v_truncate(halves[0] * -MIDDLE_BYTE) & 0xFFFF) | v_truncate(halves[1] * -MIDDLE_BYTE) << 16;
        memcpy(l->starts + j, &start, sizeof start);
        v_store(l->scales + j, step / BYTE_UNIT);
    }
}

static bool byte_layer_lay_out(byte_layer *l, int inputs, int outputs, const float *weights, arena *memory) {
    if (inputs > MAX_BYTE_INPUTS)
        return false;
    *l = (byte_layer){.inputs = inputs, .outputs = outputs, .biases = weights};
    ARENA_TAKE(memory, l->weights, (size_t)inputs / WORD_BYTES * outputs);
    ARENA_TAKE(memory, l->starts, (size_t)outputs);
    ARENA_TAKE(memory, l->scales, (size_t)outputs);
    if (ARENA_TAKE(memory, l->words, (size_t)inputs / WORD_BYTES))
        byte_layer_round(l, weights);
    return true;
}

/* Turn the inputs into bytes. The inputs must be at most 2^25 in size. */
INLINE void byte_layer_take(const byte_layer *l, const lanes *x) {
    for (lanes *word = l->words, *end = word + l->inputs / WORD_BYTES; word < end; word++, x += WORD_BYTES)
        UNROLL EACH_PART(p) {
            vu bytes[WORD_BYTES];
            UNROLL for (int b = 0; b < WORD_BYTES; b++) {
                bytes[b] = v_truncate(v_exact_fma(x[b].f[p], v_set(BYTE_UNIT), v_set(MIDDLE_BYTE + 0.5f)));
            }
            word->u[p] = v_pack_bytes(bytes);
        }
}

/* BLOCK_ROWS units, in BLOCK_VECTORS parts from part p. */
INLINE void byte_layer_block(const byte_layer *l, size_t unit, int p, lanes *units) {
    vsum sums[BLOCK_ROWS][BLOCK_VECTORS];
    UNROLL for (int r = 0; r < BLOCK_ROWS; r++) UNROLL for (int v = 0; v < BLOCK_VECTORS; v++) {
        sums[r][v] = v_byte_start(v_word(l->starts[unit + r]));
    }
    const uint32_t *weights = l->weights + unit;
    const lanes *x = l->words, *end = x + l->inputs / WORD_BYTES;
    do {
        UNROLL for (int r = 0; r < BLOCK_ROWS; r++) UNROLL for (int v = 0; v < BLOCK_VECTORS; v++) {
            sums[r][v] = v_byte_products(sums[r][v], x->u[p + v], weights[r]);
        }
        weights += l->outputs;
    } while (++x < end);
    UNROLL for (int r = 0; r < BLOCK_ROWS; r++) UNROLL for (int v = 0; v < BLOCK_VECTORS; v++) {
        const vf sum = v_float(v_byte_total(sums[r][v]));
        const vf value = v_exact_fma(sum, v_set(l->scales[unit + r]), v_set(l->biases[unit + r]));
        units[unit + r].f[p + v] = v_narrow(v_max(value, v_set(0)));
    }
}

/* The units are floats of 12 significant bits, for a narrow last layer. */
static void byte_layer_run(const byte_layer *layer, const lanes *inputs, lanes *units) {
    const byte_layer l = *layer; /* a copy that nothing aliases stays in registers */
    byte_layer_take(&l, inputs);
    for (size_t unit = 0; unit < (size_t)l.outputs; unit += BLOCK_ROWS)
        for (int p = 0; p < PARTS; p += BLOCK_VECTORS)
            byte_layer_block(&l, unit, p, units);
}

/* Only for training. The numbers that the layer's bytes stand for. Only a layer that learns needs them. */
static void byte_layer_inputs(const byte_layer *l, lanes *x) {
    for (int i = 0; i < l->inputs; i++)
        EACH_PART(p) {
            const vf byte = v_float(l->words[i / WORD_BYTES].u[p] >> 8 * (i % WORD_BYTES) & 0xFF);
            x[i].f[p] = (byte - MIDDLE_BYTE) / BYTE_UNIT;
        }
}

#endif
