/* The bitplane method: each plane by context-tree weighting over templates in it and in the planes above.
 *
 * Every column keeps its last eight rows in a byte, so a whole neighbourhood is two loads and a context is a mask.
 *
 * Follows serial.md, "bitplane", for the coded planes. The caller deals with the predictor and the raw planes. */
#include "coding/forest.h"
#include "coding/run.h"

enum { PADDING = MAX_SPAN + 16, PIXEL_SETS = 4, TEMPLATE_WORDS = 7 };

typedef struct {
    const ctwi_bitplane_plan *plan;
    per_context masks[TEMPLATE_WORDS], salts;
    forest pixels;
    run_model *runs;
    uint8_t *columns, *upper_columns, *row; /* each with PADDING zeros on both sides */
    uint8_t *upper;                         /* [y][x], and a row of zeros: what the planes above spell, cut to 3 */
} bitplane_model;

static bool bitplane_lay_out(bitplane_model *m, const ctwi_bitplane_plan *plan, const ctwi_job *job, arena *memory) {
    float *nodes;
    memset(m, 0, sizeof *m);
    if (!job_is_valid(job, 1, 1) || !in_range(plan->planes, 1, 64) || !in_range(plan->blank_rows, 1, 8) ||
        !in_range(plan->blank_columns, 1, 7) || !in_range(plan->context_count, 1, CTWI_MAX_CONTEXTS) ||
        !nodes_lay_out(&nodes, &plan->tree, memory))
        return false;
    uint64_t deepens = 0;
    for (int d = 0; d < plan->context_count; d++) {
        deepens |= (uint64_t)(plan->contexts[d].deepens != 0) << d;
        m->salts.word[d] = (uint32_t)(d + 1) * 0x85EBCA6Bu;
        for (int i = 0; i < TEMPLATE_WORDS; i++)
            m->masks[i].word[d] = plan->contexts[d].mask[i];
    }
    m->plan = plan;
    ARENA_TAKE(memory, m->runs, 1);
    size_t padded = (size_t)job->width + 2 * PADDING;
    ARENA_TAKE(memory, m->columns, padded);
    ARENA_TAKE(memory, m->upper_columns, padded);
    ARENA_TAKE(memory, m->row, padded);
    ARENA_TAKE(memory, m->upper, plan->planes > 1 ? (size_t)job->width * (job->height + 1) : 0);
    return forest_lay_out(&m->pixels, &plan->tree, nodes, plan->context_count, deepens, PIXEL_SETS, &plan->judge,
                          memory);
}

#define EVERY_BYTE 0x0101010101010101u

/* How many bytes, up to `most`, equal those of `pattern` under `mask`. Reads up to 7 bytes further. */
INLINE int count_equal(const uint8_t *bytes, uint64_t pattern, uint64_t mask, int most) {
    int count = 0;
    while (count < most && !((load_64(bytes + count) ^ pattern) & mask))
        count += 8;
    while (count < most && !((bytes[count] ^ pattern) & mask & 0xFF))
        count++;
    return MIN(count, most);
}

/* The span of a run, if it is positive. How many pixels from x on have nothing but `colour` above and around them. */
INLINE int blank_span(const bitplane_model *m, int x, int width, uint64_t colour, int plane) {
    const int reach = m->plan->blank_columns, most = MIN(width - x, MAX_SPAN);
    const uint64_t rows = EVERY_BYTE * ((1u << m->plan->blank_rows) - 1);
    int span = count_equal(m->columns + PADDING + x - reach, colour, rows, most + 2 * reach) - 2 * reach;
    if (plane && span > 0)
        span = count_equal(m->upper_columns + PADDING + x - 1, 0, UINT64_MAX, span + 2) - 2;
    return span;
}

/* serial_networks.md, "Judges", under Clues of bitplane. */
static void bitplane_clues(serial_network *n, const uint8_t *column, uint64_t west) {
    serial_begin(n);
    /* The twelve pixels to the left, in two groups of six. */
    serial_choice(n, west & 63, 64), serial_choice(n, west >> 6 & 63, 64);
    /* The eight rows above, in upright strips of four. */
    for (int dx = -6; dx <= 6; dx++)
        serial_choice(n, column[dx] & 15, 16), serial_choice(n, column[dx] >> 4, 16);
}

/* A pixel outside a run, by gated trees. `words` are the specification's seven, and `factors` its K. */
INLINE int bitplane_code_pixel(const bitplane_model *m, coder *cod, int x, uint64_t west, int plane, int bit,
                               bool decoding) {
    const uint8_t *columns = m->columns + PADDING + x;
    const uint64_t left = load_64(columns - 8), right = load_64(columns);
    const uint64_t upper = load_64(m->upper_columns + PADDING + x - 4);
    const uint32_t words[TEMPLATE_WORDS] = {(uint32_t)left,          (uint32_t)(left >> 32), (uint32_t)right,
                                            (uint32_t)(right >> 32), (uint32_t)west,         (uint32_t)upper,
                                            (uint32_t)(upper >> 32)};
    static const uint32_t factors[TEMPLATE_WORDS] = {0x9E3779B1, 0x85EBCA77, 0xC2B2AE3D, 0x27D4EB2F,
                                                     0x165667B1, 0x7FEB352D, 0x846CA68B};
    /* The gate sees what the first context sees. */
    const uint32_t *first = m->plan->contexts[0].mask;
    uint32_t key = (uint32_t)plane;
    UNROLL for (int i = 0; i < TEMPLATE_WORDS; i++) if (i == 1 || i == 2 || i == 4 || (i > 4 && plane)) {
        uint32_t part = first[i] & words[i];
        key += (part ^ (part >> 13)) * factors[i];
    }
    counter *gate = forest_gate(&m->pixels, (key ^ key >> 16) * factors[0]);
    if (forest_is_certain(&m->pixels, gate))
        return counter_code(gate, cod, bit, decoding);
    per_context hashes;
    EACH_GROUP(&m->pixels, g) {
        vu sum = m->salts.u[g];
        UNROLL for (int i = 0; i < TEMPLATE_WORDS; i++) if (i < 5 || plane) {
            vu part = m->masks[i].u[g] & words[i];
            sum += (part ^ (part >> 13)) * factors[i];
        }
        hashes.u[g] = v_hash(sum ^ (sum >> 16), v_word((uint32_t)plane));
    }
    if (m->pixels.judge)
        bitplane_clues(m->pixels.judge, columns, west);
    int set = plane ? (int)(upper >> 34 & 3) : (int)((west & 1) | (columns[0] & 1) << 1);
    return forest_code(&m->pixels, cod, gate, &hashes, set, 0.5f, bit, decoding);
}

/* Runs where the surroundings are blank, and single pixels elsewhere. `west` holds the 64 pixels to the left, the
 * nearest lowest, and `fill` has the nearest one's colour in every bit. */
INLINE void bitplane_code_row(const bitplane_model *m, coder *cod, const ctwi_job *job, int plane, int y,
                              bool decoding) {
    const int width = job->width;
    const uint64_t near = (1u << m->plan->blank_columns) - 1;
    uint8_t *row = m->row + PADDING;
    uint64_t west = 0;
    int last_break = -512;
    for (int x = 0; x < width;) {
        const coder before = *cod;
        const int start = x, colour = (int)(west & 1);
        const uint64_t fill = 0 - (west & 1);
        int span = (west ^ fill) & near ? 0 : blank_span(m, x, width, fill, plane);
        if (span > 0) {
            int length = decoding ? 0 : count_equal(row + x, fill, EVERY_BYTE, span);
            bool clear = count_equal(m->columns + PADDING + x, fill, UINT64_MAX, span) == span;
            const int ahead = m->columns[PADDING + x + span + m->plan->blank_columns];
            const int kind = colour + 2 * (west == fill) + 4 * clear + 8 * ((ahead ^ colour) & 1) + 16 * (plane > 0);
            length = run_code(m->runs, cod, kind, x - last_break, span, length, decoding);
            memset(row + x, colour, (size_t)length);
            x += length;
            /* Shift in `length` copies of the colour. A shift by 64 would be undefined. */
            west = length < 64 ? ((west ^ fill) << length) ^ fill : fill;
            if (length < span) {
                last_break = x;
                west = west << 1 | (row[x++] = !colour);
            }
        } else {
            row[x] = (uint8_t)bitplane_code_pixel(m, cod, x, west, plane, row[x], decoding);
            west = west << 1 | row[x++];
        }
        if (!decoding && UNLIKELY(job->cost))
            job_charge(job, (size_t)y * width + (span > 0 ? x - 1 : start), &before, cod);
    }
}

/* Encoders only. The product copies the byte eight times, the mask keeps bit i of copy i, and adding 0x7F carries that
 * bit to the top of its byte. */
static void unpack_row(const uint8_t *packed, uint8_t *row, int width) {
    for (int x = 0; x < width; x += 8) {
        uint64_t spread = (((*packed++ * EVERY_BYTE) & 0x8040201008040201u) + 0x7F * EVERY_BYTE) >> 7 & EVERY_BYTE;
        UNROLL for (int i = 0; i < 8; i++) row[x + i] = (uint8_t)(spread >> 8 * i);
    }
}

/* The product gathers the low bits of eight bytes in its top byte, the first lowest. */
static void pack_row(const uint8_t *row, uint8_t *packed, int width) {
    for (int x = 0; x < width; x += 8)
        *packed++ = (uint8_t)(load_64(row + x) * 0x0102040810204080u >> 56);
}

INLINE ctwi_result bitplane_run(bitplane_model *m, ctwi_job *job, bool decoding) {
    const int width = job->width, planes = m->plan->planes;
    uint8_t *packed = job->samples;
    uint8_t *restrict row = m->row + PADDING, *restrict columns = m->columns + PADDING;
    coder cod = coder_start(job->bytes, job->size, decoding);
    for (int plane = 0; plane < planes; plane++) {
        memset(columns, 0, (size_t)width);
        memset(m->upper_columns + PADDING, 0, (size_t)width);
        for (int x = 0; plane && x < width; x++)
            m->upper_columns[PADDING + x] = m->upper[x];
        for (int y = 0; y < job->height; y++, packed += (width + 7) / 8) {
            uint8_t *upper = m->upper + (planes > 1 ? (size_t)y * width : 0),
                    *upper_columns = m->upper_columns + PADDING;
            for (int x = 0; plane && x < width; x++)
                upper_columns[x] = (uint8_t)(upper_columns[x] << 2 | upper[width + x]);
            if (!decoding)
                unpack_row(packed, row, width);
            bitplane_code_row(m, &cod, job, plane, y, decoding);
            if (decoding)
                pack_row(row, packed, width);
            for (int x = 0; x < width; x++)
                columns[x] = (uint8_t)(columns[x] << 1 | row[x]);
            for (int x = 0; planes > 1 && x < width; x++)
                upper[x] = (uint8_t)MIN(2 * upper[x] + row[x], 3);
            ctwi_result result = job_poll(job, &cod, y % planes == plane ? width : 0);
            if (result != CTWI_OK)
                return result;
        }
    }
    return job_finish(job, &cod);
}

KERNEL_ENTRIES(bitplane)
