/* A small perceptron that learns by Adam while it codes.
 *
 * Every sum runs in index order through fused multiply-adds, so how the loops are blocked cannot change a result.
 * In a narrow network every factor has 12 significant bits, so products are exact and a CPU that cannot fuse need not.
 * The last unit of each hidden layer is the constant 1, which gives the next layer its bias.
 * A byte network has one hidden layer, which runs as in byte_layer.h and learns only in training.
 *
 * Follows lanes.md, "Network", lanes.md, "Learning" and lanes.md, "Narrow networks". The block sizes and transposed
 * copies are only for speed. */
#ifndef CTWI_NETWORK_H
#define CTWI_NETWORK_H
#include "lanes/byte_layer.h"

enum { MAX_OUTPUTS = 16, MAX_BATCH = 16, MAX_WIDTH = 512 };
#define LEAK 0.0625f

typedef struct {
    int inputs, outputs;
    float *weights; /* [input][output]; in the last layer [output][input], so that rows are whole vectors */
    float *factors; /* what is multiplied: the weights, narrowed */
    float *mirror;  /* the weights transposed, so that both directions read them in order */
    lanes *rows;    /* [batch][row]: the gradient's factor along the weights' rows ... */
    float *columns; /* [batch * LANES][column]: ... and, transposed, along their columns */
} layer;

typedef struct {
    const ctwi_network *plan;
    layer layers[CTWI_MAX_LAYERS + 1];
    byte_layer bytes;
    lanes *top; /* the last hidden layer */
    lanes *errors[2];
    size_t size; /* of the weights, and so the distance from one to each of its moments */
    bool narrow;
    int count, filled, updates, resting;
} network;

/* The specification's trim, in a narrow network. */
INLINE vf narrowed(vf x, bool narrow) { return v_from_bits(v_bits(x) & (narrow ? NARROW_BITS : UINT32_MAX)); }

/* A weight is also rounded to a multiple of 2^-20, so that no product is too small to be exact. Passing through 12 does
 * that. */
INLINE vf factor_of(vf weight, bool narrow) { return narrow ? narrowed(weight + 0x1.8p3f - 0x1.8p3f, true) : weight; }

INLINE vf add_product(vf a, vf b, vf sum, const bool narrow) {
    return narrow ? v_exact_fma(a, b, sum) : v_fma(a, b, sum);
}

static bool network_lay_out(network *n, const ctwi_network *plan, int inputs, float *state, arena *memory) {
    if (!in_range(plan->hidden_count, 1, CTWI_MAX_LAYERS) || !in_range(plan->batch, 1, MAX_BATCH) || inputs % 8 ||
        plan->settling < 1 || plan->rest < 0 || (plan->outputs != 8 && plan->outputs != MAX_OUTPUTS))
        return false;
    if (plan->bytes && (plan->hidden_count > 1 || !plan->narrow))
        return false;
    n->plan = plan, n->count = plan->hidden_count + 1, n->updates = plan->updates, n->narrow = plan->narrow;
    int widest = 0;
    for (int i = 0; i < n->count; i++) {
        bool last = i == plan->hidden_count;
        int outputs = last ? plan->outputs : plan->hidden[i];
        if (!last && (!in_range(outputs, LANES, MAX_WIDTH) || outputs % LANES))
            return false;
        layer *l = &n->layers[i];
        *l = (layer){inputs, outputs, state + n->size, NULL, NULL, NULL, NULL};
        if (ARENA_TAKE(memory, l->factors, (size_t)inputs * outputs))
            for (int w = 0; w < inputs * outputs; w += WIDTH)
                v_store(l->factors + w, factor_of(v_load(l->weights + w), n->narrow));
        ARENA_TAKE(memory, l->mirror, i > 0 && !last ? (size_t)inputs * outputs : 0);
        ARENA_TAKE(memory, l->rows, (size_t)plan->batch * (last ? outputs : inputs));
        ARENA_TAKE(memory, l->columns, (size_t)plan->batch * LANES * (last ? inputs : outputs));
        if (plan->bytes && !last && !byte_layer_lay_out(&n->bytes, inputs, outputs, l->weights, memory))
            return false;
        n->size += (size_t)inputs * outputs;
        inputs = outputs, widest = MAX(widest, outputs);
    }
    ARENA_TAKE(memory, n->top, (size_t)widest);
    ARENA_TAKE(memory, n->errors[0], (size_t)widest);
    ARENA_TAKE(memory, n->errors[1], (size_t)widest);
    return true;
}

/* Where this step's inputs go. Index plan->hidden_count is the last hidden layer. */
INLINE lanes *network_units(const network *n, int index) {
    const layer *l = &n->layers[index];
    return index == n->count - 1 ? n->top : l->rows + n->filled * l->inputs;
}

/* Where the loss's derivative by each output goes. */
INLINE lanes *network_slopes(const network *n) { return n->layers[n->count - 1].rows + n->filled * n->plan->outputs; }

/* What follows a sum: nothing for an output, the leaky rectifier going forward, and its derivative going back. */
typedef enum { PLAIN, RECTIFY, GATE } finish;

/* out[j] = the sum over i of weights[i * along + j * across] * in[i], for `rows` values of j. */
INLINE void multiply_block(const float *weights, size_t along, size_t across, const lanes *in, int count, lanes *out,
                           const int rows, finish how, const lanes *gate, bool narrow) {
    for (int p = 0; p < PARTS; p += BLOCK_VECTORS) {
        vf sum[2 * BLOCK_ROWS][BLOCK_VECTORS];
        UNROLL for (int r = 0; r < rows; r++) UNROLL for (int v = 0; v < BLOCK_VECTORS; v++) sum[r][v] = v_set(0);
        const float *weight = weights;
        for (const lanes *x = in; x < in + count; x++, weight += along) {
            OPAQUE(weight);
            UNROLL for (int r = 0; r < rows; r++) UNROLL for (int v = 0; v < BLOCK_VECTORS; v++) {
                sum[r][v] = add_product(v_set(weight[r * across]), x->f[p + v], sum[r][v], narrow);
            }
        }
        UNROLL for (int r = 0; r < rows; r++) UNROLL for (int v = 0; v < BLOCK_VECTORS; v++) {
            vf x = sum[r][v];
            out[r].f[p + v] = how == RECTIFY ? narrowed(v_max(x, x * LEAK), narrow)
                              : how == GATE  ? narrowed(v_if_less(v_set(0), gate[r].f[p + v], x, x * LEAK), narrow)
                                             : x;
        }
    }
}

INLINE void multiply(const float *weights, size_t along, size_t across, const lanes *in, int count, lanes *out,
                     int outputs, finish how, const lanes *gate, bool narrow) {
    const int rows = PARTS == 1 && how != PLAIN ? 2 * BLOCK_ROWS : BLOCK_ROWS;
    for (int j = 0; j < outputs; j += rows)
        if (SLOW_FMA && narrow) /* a constant for the inner loop */
            multiply_block(weights + j * across, along, across, in, count, out + j, rows, how, gate + j, true);
        else
            multiply_block(weights + j * across, along, across, in, count, out + j, rows, how, gate + j, narrow);
}

INLINE void narrow_all(lanes *values, int count, bool narrow) {
    for (lanes *x = values; narrow && x < values + count; x++)
        EACH_PART(p) x->f[p] = narrowed(x->f[p], true);
}

/* lanes.md, "Network": the hidden layers. */
static void run_float_layers(network *n) {
    for (int i = 0; i < n->count - 1; i++) {
        const layer *l = &n->layers[i];
        lanes *units = network_units(n, i + 1);
        multiply(l->factors, (size_t)l->outputs, 1, network_units(n, i), l->inputs, units, l->outputs, RECTIFY, units,
                 n->narrow);
        EACH_PART(p) units[l->outputs - 1].f[p] = v_set(1);
    }
}

/* The inputs of a narrow network are narrowed, and 0 or at least 2^-24 in size. So are its slopes, once it learns. */
static void network_predict(network *n, lanes *out) {
    if (n->plan->bytes) {
        byte_layer_run(&n->bytes, network_units(n, 0), n->top);
        EACH_PART(p) n->top[n->bytes.outputs - 1].f[p] = v_set(1);
    } else {
        run_float_layers(n);
    }
    const layer *last = &n->layers[n->count - 1];
    multiply(last->factors, 1, (size_t)last->inputs, n->top, last->inputs, out, last->outputs, PLAIN, out, n->narrow);
}

/* to[column][row] = from[row][column] */
static void transpose(const float *from, size_t rows, size_t columns, float *to) {
    for (size_t row = 0; row < rows; row += WIDTH)
        for (size_t column = 0; column < columns; column += WIDTH) {
            vf square[WIDTH];
            const float *source = from + row * columns + column;
            float *target = to + column * rows + row;
            UNROLL for (int i = 0; i < WIDTH; i++, source += columns) {
                OPAQUE(source);
                square[i] = v_load(source);
            }
            v_transpose(square);
            UNROLL for (int i = 0; i < WIDTH; i++, target += rows) {
                OPAQUE(target);
                v_store(target, square[i]);
            }
        }
}

typedef struct {
    float rate, forget;
    size_t size;
} adam;

/* lanes.md, "Learning": the moments m and q, and the weight. Returns the new weight. */
INLINE vf adam_move(float *weight, vf gradient, adam a) {
    vf mean = v_load(weight + a.size), square = v_load(weight + 2 * a.size);
    mean = v_fma(gradient - mean, v_set(0.25f), mean);
    square = v_fma(v_fma(gradient, gradient, 1e-4f - square), v_set(a.forget), square);
    v_store(weight + a.size, mean);
    v_store(weight + 2 * a.size, square);
    /* Halving the exponent gives 1 / sqrt within 4%, the same on every CPU. */
    vf scale = v_from_bits(0x5F3759DFu - (v_bits(square) >> 1));
    const vf moved = v_fma(mean * scale, v_set(-a.rate), v_load(weight));
    v_store(weight, moved);
    return moved;
}

/* Sum the gradient g of a block of weights over the batch, and move them. */
INLINE void update_block(const layer *l, int row_count, int column_count, int row, int column, int batch,
                         const int vectors, adam a, bool narrow) {
    vf sum[BLOCK_ROWS][2 * BLOCK_VECTORS];
    /* Not from zero, or the mean of a constant input would decay into slow denormals. */
    UNROLL for (int r = 0; r < BLOCK_ROWS; r++) UNROLL for (int v = 0; v < vectors; v++) sum[r][v] = v_set(1e-12f);
    const float *columns = l->columns + column;
    for (int step = 0; step < batch; step++) {
        const float *factor = (const float *)(l->rows + step * row_count + row), *end = factor + LANES;
        for (; factor < end; factor++, columns += column_count) {
            OPAQUE(factor);
            vf x[2 * BLOCK_VECTORS];
            UNROLL for (int v = 0; v < vectors; v++) x[v] = v_load(columns + v * WIDTH);
            UNROLL for (int r = 0; r < BLOCK_ROWS; r++) UNROLL for (int v = 0; v < vectors; v++) {
                sum[r][v] = add_product(v_set(factor[r * LANES]), x[v], sum[r][v], narrow);
            }
        }
    }
    UNROLL for (int r = 0; r < BLOCK_ROWS; r++) UNROLL for (int v = 0; v < vectors; v++) {
        const int at = (row + r) * column_count + column + v * WIDTH;
        v_store(l->factors + at, factor_of(adam_move(l->weights + at, sum[r][v], a), narrow));
    }
}

/* The rate in lanes.md, "Learning". How the next update will move the weights. */
INLINE adam network_pace(const network *n) {
    const ctwi_network *plan = n->plan;
    float age = (float)(n->updates + 1), warmth = MIN(age / 16, 1);
    float rate = plan->last_rate + (plan->first_rate - plan->last_rate) / (1 + age / plan->rate_half_life);
    return (adam){rate * warmth, MAX(1 / age, 1.0f / 512), n->size};
}

/* Use a full batch. In the format, hidden_pace is 1, or 0 in a byte network. Other values are for training. */
static void network_update(network *n) {
    const ctwi_network *plan = n->plan;
    const adam pace = network_pace(n);
    n->updates++;
    const int block = BLOCK_VECTORS * WIDTH;
    for (int i = plan->hidden_pace > 0 ? 0 : n->count - 1; i < n->count; i++) {
        const layer *l = &n->layers[i];
        bool last = i == n->count - 1;
        const adam a = {last ? pace.rate : pace.rate * plan->hidden_pace, pace.forget, pace.size};
        int rows = last ? l->outputs : l->inputs, columns = last ? l->inputs : l->outputs;
        for (int row = 0; row < rows; row += BLOCK_ROWS) {
            int column = 0;
            for (; PARTS == 1 && column + 2 * block <= columns; column += 2 * block)
                update_block(l, rows, columns, row, column, plan->batch, 2 * BLOCK_VECTORS, a, n->narrow);
            for (; column < columns; column += block)
                if (SLOW_FMA && n->narrow)
                    update_block(l, rows, columns, row, column, plan->batch, BLOCK_VECTORS, a, true);
                else
                    update_block(l, rows, columns, row, column, plan->batch, BLOCK_VECTORS, a, n->narrow);
        }
        if (plan->bytes && !last)
            byte_layer_round(&n->bytes, l->weights);
    }
}

/* Only for training. A byte network's units are 0 where another's would leak. */
static void stop_leaks(lanes *errors, const lanes *units, int count) {
    for (int i = 0; i < count; i++)
        EACH_PART(p) errors[i].f[p] = v_if_less(v_set(0), units[i].f[p], errors[i].f[p], v_set(0));
}

/* lanes.md, "Learning". Carry the slopes back through the hidden layers. */
static void network_backward(network *n) {
    const lanes *error = network_slopes(n);
    if (n->plan->bytes)
        byte_layer_inputs(&n->bytes, network_units(n, 0));
    for (int i = n->count - 1; i > 0; i--) {
        const layer *l = &n->layers[i];
        const lanes *units = network_units(n, i);
        const bool last = i == n->count - 1;
        lanes *below = n->errors[i & 1];
        if (!last && n->filled == 0)
            transpose(l->factors, (size_t)l->inputs, (size_t)l->outputs, l->mirror);
        multiply(last ? l->factors : l->mirror, (size_t)l->inputs, 1, error, l->outputs, below, l->inputs, GATE, units,
                 n->narrow);
        if (n->plan->bytes)
            stop_leaks(below, units, l->inputs);
        EACH_PART(p) below[l->inputs - 1].f[p] = v_set(0);
        transpose((const float *)below, (size_t)l->inputs, LANES,
                  n->layers[i - 1].columns + (size_t)n->filled * LANES * l->inputs);
        error = below;
    }
}

/* lanes.md, "Learning". Note this step's slopes, and move the weights once a batch is full. */
static void network_learn(network *n) {
    if (n->resting) {
        n->resting--;
        return;
    }
    const layer *last = &n->layers[n->count - 1];
    narrow_all(network_slopes(n), n->plan->outputs, n->narrow);
    transpose((const float *)n->top, (size_t)last->inputs, LANES,
              last->columns + (size_t)n->filled * LANES * last->inputs);
    if (n->plan->hidden_pace > 0)
        network_backward(n);
    if (++n->filled == n->plan->batch) {
        n->filled = 0;
        network_update(n);
        n->resting = MIN(n->updates / n->plan->settling, n->plan->rest);
    }
}

#endif
