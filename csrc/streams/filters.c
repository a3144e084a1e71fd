/* PNG's row filters. Filtering reads only plain bytes, so compilers vectorise it; undoing it runs byte by byte.
 *
 * ctwi_filter is coder 6 of recipe.md, "Coders". Rebuilding an original never undoes a filter. */
#include "simd/compiler.h"
#include "streams/streams.h"

enum { NONE, SUB, UP, AVERAGE, PAETH };

INLINE int16_t distance(int16_t x) { return (int16_t)(x < 0 ? -x : x); }

INLINE int16_t paeth(int16_t left, int16_t up, int16_t corner) {
    int16_t down = (int16_t)(up - corner), across = (int16_t)(left - corner);
    int16_t to_left = distance(down), to_up = distance(across), to_corner = distance((int16_t)(down + across));
    int16_t other = to_up <= to_corner ? up : corner;
    return to_left <= MIN(to_up, to_corner) ? left : other;
}

INLINE uint8_t predict(const int type, uint8_t left, uint8_t up, uint8_t corner) {
    if (type == PAETH)
        return (uint8_t)paeth(left, up, corner);
    return type == SUB ? left : type == UP ? up : type == AVERAGE ? (uint8_t)((left + up) / 2) : 0;
}

/* `plain` is one of `from` and `to`, and the sign says which. */
INLINE void filter_row(const int type, const int sign, const uint8_t *from, uint8_t *to, const uint8_t *plain,
                       bool first, size_t row, size_t step) {
    const uint8_t *above = first ? plain : plain - row;
    for (size_t x = 0; x < MIN(step, row); x++)
        to[x] = (uint8_t)(from[x] + sign * predict(type, 0, first ? 0 : above[x], 0));
    for (size_t x = step; first && x < row; x++)
        to[x] = (uint8_t)(from[x] + sign * predict(type, plain[x - step], 0, 0));
    for (size_t x = step; !first && x < row; x++)
        to[x] = (uint8_t)(from[x] + sign * predict(type, plain[x - step], above[x], above[x - step]));
}

/* The loop only makes the type a constant, so that each filter is compiled apart. */
INLINE bool any_row(int type, const int sign, const uint8_t *from, uint8_t *to, const uint8_t *plain, bool first,
                    size_t row, size_t step) {
    UNROLL for (int each = NONE; each <= PAETH; each++) if (each == type) {
        filter_row(each, sign, from, to, plain, first, row, step);
        return true;
    }
    return false;
}

int ctwi_filter(const uint8_t *plain, uint8_t *filtered, size_t rows, size_t row, size_t step) {
    for (size_t y = 0; y < rows; y++, plain += row, filtered += row + 1)
        if (!any_row(*filtered, -1, plain, filtered + 1, plain, y == 0, row, step))
            return 0;
    return 1;
}

/* Only for speed. The commonest case, and the slowest. A pixel's bytes go side by side in one short vector, which stays
 * in a register. Returns how many bytes it did; it reads and writes up to 8 from the start of the last pixel. */
static size_t unfilter_paeth(const uint8_t *from, uint8_t *to, size_t row, size_t step) {
    int16_t left[8] = {0}, corner[8] = {0};
    size_t x = 0;
    for (; x + 8 <= row; x += step) {
        uint8_t above[8], change[8], out[8];
        memcpy(above, to - row + x, 8), memcpy(change, from + x, 8);
        KEEP_LOOP for (int i = 0; i < 8; i++) {
            left[i] = (int16_t)((paeth(left[i], above[i], corner[i]) + change[i]) & 255);
            corner[i] = above[i], out[i] = (uint8_t)left[i];
        }
        memcpy(to + x, out, 8);
    }
    return x;
}

int ctwi_unfilter(const uint8_t *filtered, uint8_t *plain, size_t rows, size_t row, size_t step) {
    for (size_t y = 0; y < rows; y++, plain += row, filtered += row + 1)
        if (*filtered == PAETH && y && row >= 8)
            for (size_t x = unfilter_paeth(filtered + 1, plain, row, step); x < row; x++)
                plain[x] =
                    (uint8_t)(filtered[1 + x] + paeth(plain[x - step], (plain - row)[x], (plain - row)[x - step]));
        else if (!any_row(*filtered, 1, filtered + 1, plain, plain, y == 0, row, step))
            return 0;
    return 1;
}
