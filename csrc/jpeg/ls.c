/* A scan of JPEG-LS (ITU-T T.87, annexes A and B), read or written by one walk. The short names are the standard's.
 *
 * A near-lossless scan is written from the samples that it decodes to. Each then quantises to the same error as the
 * sample that it stood for, and it belongs to a run exactly if it equals the run's value.
 *
 * Writing follows lossless.md, "JPEG-LS", and gives the usual scan. The format does not need the reading. */
#include "jpeg/sample_scan.h"

enum { CONTEXTS = 365, LAST_RUN_INDEX = 31, LEAST_CORRECTION = -128, MOST_CORRECTION = 127 };

static const int RUN_ORDERS[LAST_RUN_INDEX + 1] = {0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2,  2,  3,  3,  3,  3,
                                                   4, 4, 5, 5, 6, 6, 7, 7, 8, 9, 10, 11, 12, 13, 14, 15}; /* J */

typedef struct {
    int64_t a;
    int b, c, n; /* in the two contexts that end a run, b counts the negative errors */
} context;

typedef struct {
    const ctwi_ls_plan *plan;
    ctwi_sample_scan *scan;
    bool writing, failed, after_ff; /* a byte after FF holds seven bits */
    size_t at;
    uint64_t bits; /* from the bottom */
    int count;
    int step, range, qbpp, limit, run_index[4];
    context regular[CONTEXTS], interruption[2];
} scan_state;

typedef struct {
    int a, b, c, d; /* left, above, above left, above right */
} neighbours;

/* At most 32 bits. Takes them when writing, and returns them in both directions. */
INLINE uint32_t pass_bits(scan_state *s, uint32_t value, int count) {
    const uint64_t mask = ((uint64_t)1 << count) - 1;
    if (s->writing) {
        s->bits = s->bits << count | (value & mask), s->count += count;
        for (int width; s->count >= (width = 8 - s->after_ff); s->at++) {
            const uint8_t byte = (uint8_t)(s->bits >> (s->count -= width) & ((1u << width) - 1));
            if (s->at < s->scan->size)
                s->scan->bytes[s->at] = byte;
            s->after_ff = byte == 255;
        }
        return (uint32_t)(value & mask);
    }
    for (; s->count < count; s->at++) {
        const uint8_t byte = s->at < s->scan->size ? s->scan->bytes[s->at] : 0;
        const int width = 8 - s->after_ff;
        s->bits = s->bits << width | (byte & ((1u << width) - 1)), s->count += width, s->after_ff = byte == 255;
    }
    return (uint32_t)(s->bits >> (s->count -= count) & mask);
}

/* The Golomb code of limited length (A.5.3). */
INLINE int pass_golomb(scan_state *s, int value, int k, int limit) {
    const int escape = limit - s->qbpp - 1;
    int zeros = 0;
    if (s->writing) {
        zeros = MIN(value >> k, escape);
        /* In two halves, because there may be more zeros than pass_bits takes at once. */
        pass_bits(s, 0, zeros / 2), pass_bits(s, 1, zeros - zeros / 2 + 1);
    } else {
        while (zeros <= escape && !pass_bits(s, 0, 1))
            zeros++;
    }
    value = zeros < escape ? zeros << k | (int)pass_bits(s, (uint32_t)value, k)
                           : (int)pass_bits(s, (uint32_t)(value - 1), s->qbpp) + 1;
    s->failed |= zeros > escape || value > 2 * s->range;
    return s->failed ? 0 : value;
}

INLINE int golomb_order(int n, int64_t a) {
    int k = 0;
    while (k < 24 && (int64_t)n << k < a)
        k++;
    return k;
}

INLINE int distance(int first, int second) { return first > second ? first - second : second - first; }

/* The error as it is coded: quantised, and reduced modulo the range. */
INLINE int error_of(const scan_state *s, int sample, int guess, int sign) {
    int error = sign * (MIN(sample, s->plan->maximum) - guess);
    if (s->plan->tolerance)
        error = (error + (error > 0 ? s->plan->tolerance : -s->plan->tolerance)) / s->step;
    if (error < 0)
        error += s->range;
    return error >= (s->range + 1) / 2 ? error - s->range : error;
}

/* The inverse of error_of, for reading. */
INLINE uint16_t sample_of(const scan_state *s, int error, int guess, int sign) {
    int sample = guess + sign * error * s->step;
    if (sample < -s->plan->tolerance)
        sample += s->range * s->step;
    else if (sample > s->plan->maximum + s->plan->tolerance)
        sample -= s->range * s->step;
    return (uint16_t)MIN(MAX(sample, 0), s->plan->maximum);
}

/* Above the first row all are 0. At the start of a row, the sample above stands in for the left one. */
INLINE neighbours neighbours_of(const scan_state *s, int y, int x, int component) {
    const ctwi_sample_scan *scan = s->scan;
    const int step = scan->components, i = x * step + component;
    const int left = x ? row_of(scan, y)[i - step] : 0;
    if (!y)
        return (neighbours){left, 0, 0, 0};
    const uint16_t *above = row_of(scan, y - 1);
    const int right = x + 1 < scan->columns ? above[i + step] : above[i];
    if (x)
        return (neighbours){left, above[i], above[i - step], right};
    return (neighbours){above[i], above[i], y > 1 ? row_of(scan, y - 2)[i] : 0, right};
}

INLINE int gradient_class(const ctwi_ls_plan *plan, int gradient) {
    const int size = distance(gradient, 0), *t = plan->thresholds;
    const int level = (size > plan->tolerance) * (1 + (size >= t[0]) + (size >= t[1]) + (size >= t[2]));
    return gradient < 0 ? -level : level;
}

/* Negative for the mirror image of a context, and 0 where a run may start. */
INLINE int context_number(const ctwi_ls_plan *plan, neighbours n) {
    return 81 * gradient_class(plan, n.d - n.b) + 9 * gradient_class(plan, n.b - n.c) + gradient_class(plan, n.c - n.a);
}

/* Update a context's counts, and move its correction by at most 1. */
INLINE void learn_bias(context *q, int error, const scan_state *s) {
    q->b += error * s->step, q->a += distance(error, 0);
    if (q->n == s->plan->reset)
        q->a /= 2, q->b = q->b >= 0 ? q->b / 2 : -((1 - q->b) / 2), q->n /= 2;
    q->n++;
    if (q->b <= -q->n)
        q->b = MAX(q->b + q->n, 1 - q->n), q->c -= q->c > LEAST_CORRECTION;
    else if (q->b > 0)
        q->b = MIN(q->b - q->n, 0), q->c += q->c < MOST_CORRECTION;
}

/* A sample outside a run. */
INLINE void pass_regular(scan_state *s, uint16_t *sample, neighbours n, int number) {
    const int sign = number < 0 ? -1 : 1;
    context *q = &s->regular[sign * number];
    const int median = MIN(MAX(n.a + n.b - n.c, MIN(n.a, n.b)), MAX(n.a, n.b));
    const int guess = MIN(MAX(median + sign * q->c, 0), s->plan->maximum), k = golomb_order(q->n, q->a);
    /* Where errors lean negative, the standard swaps the numbers 2n and 2n + 1. That is an XOR with 1. */
    const int flipped = !s->plan->tolerance && !k && 2 * q->b <= -q->n;
    int error = s->writing ? error_of(s, *sample, guess, sign) : 0;
    const int mapped = pass_golomb(s, (error >= 0 ? 2 * error : -2 * error - 1) ^ flipped, k, s->limit) ^ flipped;
    error = mapped % 2 ? -(mapped + 1) / 2 : mapped / 2;
    if (!s->writing)
        *sample = sample_of(s, error, guess, sign);
    learn_bias(q, error, s);
}

/* The sample that ends a run (A.7.2). `is_level` is the standard's RItype. */
static void pass_interruption(scan_state *s, uint16_t *sample, neighbours n, bool is_level, int order) {
    context *q = &s->interruption[is_level];
    const int guess = MIN(is_level ? n.a : n.b, s->plan->maximum), sign = !is_level && n.a > n.b ? -1 : 1;
    const int k = golomb_order(q->n, q->a + (is_level ? q->n / 2 : 0));
    const bool negative_is_shorter = k || 2 * q->b >= q->n;
    int error = s->writing ? error_of(s, *sample, guess, sign) : 0;
    const int wanted = 2 * distance(error, 0) - is_level - (error && (error < 0) == negative_is_shorter);
    const int mapped = pass_golomb(s, MAX(wanted, 0), k, s->limit - order - 1);
    const int size = (mapped + is_level + 1) / 2;
    error = (mapped + is_level) % 2 == negative_is_shorter ? -size : size;
    if (!s->writing)
        *sample = sample_of(s, error, guess, sign);
    q->b += error < 0, q->a += (mapped + 1 - is_level) / 2;
    if (q->n == s->plan->reset)
        q->a /= 2, q->b /= 2, q->n /= 2;
    q->n++;
}

/* Of at most `room` pixels (A.7.1). */
static int pass_run_length(scan_state *s, int *index, int length, int room) {
    for (int done = 0;;) {
        const int order = RUN_ORDERS[*index], whole = 1 << order;
        if (!pass_bits(s, length == room || length - done >= whole, 1)) {
            done += (int)pass_bits(s, (uint32_t)(length - done), order);
            s->failed |= done >= room;
            return MIN(done, room);
        }
        *index += done + whole <= room && *index < LAST_RUN_INDEX;
        if ((done += whole) >= room)
            return room;
    }
}

/* A run of the `count` components from `first` on, and the pixel that ends it. Returns where the next starts. */
static int pass_run(scan_state *s, int y, int x, int first, int count, const neighbours *start) {
    const int step = s->scan->components, room = s->scan->columns - x;
    uint16_t *samples = row_of(s->scan, y) + x * step + first;
    int length = 0, *index = &s->run_index[first];
    for (bool same = s->writing; same && length < room; length += same)
        for (int c = 0; c < count; c++)
            same &= samples[length * step + c] == start[c].a;
    length = pass_run_length(s, index, length, room);
    for (int i = 0; !s->writing && i < length; i++)
        for (int c = 0; c < count; c++)
            samples[i * step + c] = (uint16_t)start[c].a;
    if (length == room)
        return x + room;
    for (int c = 0; c < count; c++) {
        const neighbours n = neighbours_of(s, y, x + length, first + c);
        const bool is_level = count == 1 && distance(n.a, n.b) <= s->plan->tolerance;
        pass_interruption(s, samples + length * step + c, n, is_level, RUN_ORDERS[*index]);
    }
    *index -= *index > 0;
    return x + length + 1;
}

/* One row of `count` components: all of them if they are interleaved by sample, and otherwise one. */
static void pass_line(scan_state *s, int y, int first, int count) {
    uint16_t *row = row_of(s->scan, y) + first;
    for (int x = 0; x < s->scan->columns;) {
        neighbours around[4];
        int numbers[4], any = 0;
        for (int c = 0; c < count; c++) {
            around[c] = neighbours_of(s, y, x, first + c);
            any |= numbers[c] = context_number(s->plan, around[c]);
        }
        if (!any) {
            x = pass_run(s, y, x, first, count, around);
            continue;
        }
        for (int c = 0; c < count; c++)
            pass_regular(s, row + x * s->scan->components + c, around[c], numbers[c]);
        x++;
    }
}

static void start_model(scan_state *s) {
    const ctwi_ls_plan *plan = s->plan;
    const int bpp = MAX(bit_length((uint32_t)plan->maximum), 2);
    s->step = 2 * plan->tolerance + 1, s->range = (plan->maximum + 2 * plan->tolerance) / s->step + 1;
    s->qbpp = bit_length((uint32_t)s->range - 1), s->limit = 2 * (bpp + MAX(bpp, 8));
    const context fresh = {.a = MAX((s->range + 32) / 64, 2), .n = 1};
    for (int i = 0; i < CONTEXTS; i++)
        s->regular[i] = fresh;
    s->interruption[0] = s->interruption[1] = fresh;
}

ctwi_result ctwi_ls_scan(const ctwi_ls_plan *plan, ctwi_sample_scan *scan) {
    if (!sample_scan_is_valid(scan) || !in_range(plan->maximum, 1, 0xFFFF) || !in_range(plan->reset, 3, 0xFFFF) ||
        !in_range(plan->tolerance, 0, MIN(plan->maximum / 2, 255)))
        return CTWI_BAD_PLAN;
    scan_state s = {.plan = plan, .scan = scan, .writing = scan->writing};
    start_model(&s);
    const int together = plan->by_sample ? scan->components : 1;
    for (int y = 0; y < scan->rows; y++) {
        if (scan->control[0])
            return CTWI_CANCELLED;
        for (int first = 0; first < scan->components; first += together)
            pass_line(&s, y, first, together);
        if (s.failed || s.at > scan->size)
            return CTWI_DAMAGED;
    }
    if (!s.writing)
        return CTWI_OK;
    if (s.count || s.after_ff)
        pass_bits(&s, 0, 8 - s.after_ff - s.count);
    if (s.at > scan->size)
        return CTWI_DAMAGED;
    scan->size = s.at;
    return CTWI_OK;
}
