/* From coefficients to pixels in one pass, so that the samples between them never leave the cache.
 *
 * Follows jpeg.md, "Pixels". */
#include "jpeg/samples.h"
#include "simd/simd.h"

typedef struct {
    block_plane blocks;
    subsampling size;
    size_t stride;
    uint8_t *samples; /* two rows of blocks: an even one, then an odd one */
    int held[2];      /* which these are */
    uint8_t *enlarged;
} reconstructed_component;

typedef struct {
    const ctwi_reconstruct_plan *plan;
    reconstructed_component components[4];
} reconstruct_model;

static bool reconstruct_lay_out(reconstruct_model *m, const ctwi_reconstruct_plan *plan, const ctwi_job *job,
                                arena *memory) {
    const ctwi_grid *grid = &plan->grid;
    if (!grid_is_valid(grid) || grid->components == 2 || plan->left < 0 || plan->left >= plan->right ||
        plan->right > plan->width || plan->top < 0 || plan->top >= plan->bottom || plan->bottom > plan->height)
        return false;
    int most_across = 1, most_down = 1;
    for (int c = 0; c < grid->components; c++)
        most_across = MAX(most_across, grid->across[c]), most_down = MAX(most_down, grid->down[c]);
    if (plan->width > 8 * most_across * grid->columns || plan->height > 8 * most_down * grid->rows)
        return false;
    m->plan = plan;
    for (int c = 0; c < grid->components; c++) {
        reconstructed_component *each = &m->components[c];
        const int across = most_across / grid->across[c], down = most_down / grid->down[c];
        if (most_across % grid->across[c] || most_down % grid->down[c])
            return false;
        each->blocks = plane_of(grid, (int16_t *)job->bytes, c);
        each->size = (subsampling){(plan->width + across - 1) / across, (plan->height + down - 1) / down, across, down};
        each->stride = 8 * (size_t)(each->blocks.width + WIDTH); /* whole vectors are read and written */
        each->held[0] = each->held[1] = -1;
        ARENA_TAKE(memory, each->samples, 16 * each->stride);
        ARENA_TAKE(memory, each->enlarged, each->stride * (size_t)across);
    }
    return true;
}

/* idct.h's inverse_pass on eight numbers that lie `step` apart, in place. `offset` is added to the results. */
INLINE void inverse_eight(vu *x, const int step, const int bits, const uint32_t offset) {
    vu out[8];
    UNROLL for (int i = 0; i < 4; i++) {
        vu even = v_word(0x80000000u + (1u << (bits - 1))), odd = v_word(0); /* 2^31 lets an unsigned shift do */
        UNROLL for (int f = 0; f < 8; f += 2) {
            even += x[f * step] * (uint32_t)BASIS[i][f], odd += x[(f + 1) * step] * (uint32_t)BASIS[i][f + 1];
        }
        out[i] = even + odd, out[7 - i] = even - odd;
    }
    UNROLL for (int i = 0; i < 8; i++) x[i * step] = (out[i] >> bits) + (offset - (0x80000000u >> bits));
}

/* The lanes of some vectors, in turn. */
INLINE void store_interleaved(uint8_t *restrict out, const vu *vectors, const int count) {
    uint32_t words[4][WIDTH];
    memcpy(words, vectors, (size_t)count * sizeof *vectors);
    KEEP_LOOP for (int lane = 0; lane < WIDTH; lane++) {
        UNROLL for (int i = 0; i < count; i++) store_32(out + 4 * (count * lane + i), words[i][lane]);
    }
}

/* Step 1, with a block in each lane, so that neither the zigzag order nor the second pass needs a shuffle. Lanes beyond
 * `count` repeat the last block. */
INLINE void inverse_blocks(const int16_t *blocks, int count, const uint16_t *steps, uint8_t *samples, size_t stride) {
    const int first_half = LITTLE_ENDIAN_32(1u) == 1 ? 0 : 16;
    vu x[64];
    for (int k = 0; k < 64; k += 2 * WIDTH) {
        vf pairs[WIDTH];
        UNROLL for (int lane = 0; lane < WIDTH; lane++) {
            memcpy(&pairs[lane], blocks + 64 * MIN(lane, count - 1) + k, sizeof(vf));
        }
        v_transpose(pairs);
        UNROLL for (int i = 0; i < WIDTH; i++) {
            const vu pair = v_bits(pairs[i]) ^ 0x80008000u; /* flipping a sign bit adds 2^15 */
            const int at = k + 2 * i;
            x[NATURAL[at]] = ((pair >> first_half & 0xFFFF) - 0x8000) * (uint32_t)steps[at];
            x[NATURAL[at + 1]] = ((pair >> (16 - first_half) & 0xFFFF) - 0x8000) * (uint32_t)steps[at + 1];
        }
    }
    KEEP_LOOP for (int column = 0; column < 8; column++) inverse_eight(x + column, 8, 11, 0);
    KEEP_LOOP for (size_t row = 0; row < 8; row++) {
        inverse_eight(x + 8 * row, 1, 18, 128);
        const vu halves[2] = {v_pack_bytes(x + 8 * row), v_pack_bytes(x + 8 * row + 4)};
        store_interleaved(samples + row * stride, halves, 2);
    }
}

/* It stays valid while only the rows beside it are asked for. */
static const uint8_t *row_of_samples(reconstructed_component *c, const uint16_t *steps, int y) {
    const int block_row = y / 8, slot = block_row % 2;
    uint8_t *samples = c->samples + 8 * (size_t)slot * c->stride;
    if (c->held[slot] != block_row) {
        c->held[slot] = block_row;
        for (int x = 0; x < c->blocks.width; x += WIDTH)
            inverse_blocks(block_at(&c->blocks, x, block_row), c->blocks.width - x, steps, samples + 8 * x, c->stride);
    }
    return samples + (size_t)(y % 8) * c->stride;
}

static const uint8_t *row_of_pixels(reconstructed_component *c, const uint16_t *steps, int y) {
    const uint8_t *near = row_of_samples(c, steps, y / c->size.down);
    if (c->size.across * c->size.down == 1)
        return near;
    upsample_row(&c->size, y, near, row_of_samples(c, steps, far_row(&c->size, y)), c->enlarged);
    return c->enlarged;
}

/* Steps 3 and 4, for four pixels in each lane. */
INLINE void colour_pixels(const uint8_t *const *rows, size_t x, const int channels, bool is_ycc, uint8_t *out) {
    vu in[4], values[16], packed[4];
    UNROLL for (int c = 0; c < channels; c++) memcpy(&in[c], rows[c] + x, sizeof(vu));
    UNROLL for (int i = 0; i < 4; i++) {
        vu *pixel = values + i * channels;
        UNROLL for (int c = 0; c < channels; c++) pixel[c] = in[c] >> 8 * (LITTLE_ENDIAN_32(1u) == 1 ? i : 3 - i) & 255;
        if (is_ycc) {
            const vu y = pixel[0], cb = pixel[1], cr = pixel[2];
            pixel[0] = RED_OF(y, cb, cr), pixel[1] = GREEN_OF(y, cb, cr), pixel[2] = BLUE_OF(y, cb, cr);
        }
    }
    /* Adobe's inks are stored inverted, and its YCC inverts three of them again. */
    const uint32_t inverted = channels < 4 ? 0 : is_ycc ? 0xFF000000u : 0xFFFFFFFFu;
    UNROLL for (int c = 0; c < channels; c++) packed[c] = v_pack_bytes(values + 4 * c) ^ inverted;
    store_interleaved(out, packed, channels);
}

INLINE void colour_row(const uint8_t *const *rows, size_t count, const int channels, bool is_ycc, uint8_t *out) {
    enum { AT_ONCE = 4 * WIDTH };
    uint8_t last[4 * AT_ONCE];
    for (size_t x = 0; x < count; x += AT_ONCE) {
        const bool is_whole = x + AT_ONCE <= count;
        colour_pixels(rows, x, channels, is_ycc, is_whole ? out + x * (size_t)channels : last);
        if (!is_whole)
            memcpy(out + x * (size_t)channels, last, (count - x) * (size_t)channels);
    }
}

static ctwi_result reconstruct_run(reconstruct_model *m, ctwi_job *job, bool decoding) {
    (void)decoding;
    const ctwi_reconstruct_plan *plan = m->plan;
    const int channels = plan->grid.components;
    const size_t count = (size_t)(plan->right - plan->left);
    uint8_t *out = job->samples;
    for (int y = plan->top; y < plan->bottom; y++, out += count * (size_t)channels) {
        const uint8_t *rows[4] = {NULL};
        for (int c = 0; c < channels; c++)
            rows[c] = row_of_pixels(&m->components[c], plan->grid.steps[c], y) + plan->left;
        if (channels == 1)
            memcpy(out, rows[0], count);
        else if (channels == 3)
            colour_row(rows, count, 3, plan->is_ycc, out);
        else
            colour_row(rows, count, 4, plan->is_ycc, out);
    }
    return CTWI_OK;
}

KERNEL_ENTRIES(reconstruct)
