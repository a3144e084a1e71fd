/* Run-length codes: PackBits, and BMP's. Writers differ in where they end a packet, so that is learnt byte by byte.
 *
 * Follows streams.md, "Runs". */
#ifndef CTWI_RUNS_H
#define CTWI_RUNS_H
#include "streams/corrections.h"

enum { VIEWS = 64 };
typedef enum { PACKET_RUN, PACKET_LITERAL, PACKET_ESCAPE } packet_kind;

typedef struct {
    counter kinds[3][VIEWS][4], stops[2][4][2][VIEWS];
    byte_model escapes[3], values[3];
    const uint8_t *plain;
    uint32_t period; /* a run repeats this many bytes */
} runs;

/* view(i). What a writer sees at `at`: the lengths of the next two runs up to 4 and 3, and how near the row's end
 * is. */
static uint32_t runs_view(const runs *r, uint32_t at, uint32_t row_end) {
    uint32_t first = 0, second = 0, left = row_end > at ? row_end - at : 0;
    const uint8_t *x = r->plain + MIN(at, row_end);
    while (first < MIN(left, 3 + r->period) && (first < r->period || x[first] == x[first - r->period]))
        first++;
    for (uint32_t i = first; second < 3 && i < left && (second < r->period || x[i] == x[i - r->period]); i++)
        second++;
    return 16 * MIN(left, 3) + 4 * (MAX(first, r->period) - r->period) + second;
}

/* Whether a packet that has `count` bytes so far stops before `at`. */
static bool runs_code_stop(runs *r, corrections *c, packet_kind kind, uint32_t count, uint32_t most, uint32_t at,
                           uint32_t row_end, bool stops) {
    bool goes_on = at < row_end && count >= r->period && r->plain[at] == r->plain[at - r->period];
    uint32_t size = count + 1 == most ? 3 : MIN(count - 1, 2);
    return count == most || code_flag(c, &r->stops[kind][size][goes_on][runs_view(r, at, row_end)], stops);
}

/* Decompresses, which is not part of the format. */
static bool packbits_expand(tape *t, uint8_t *plain, uint32_t at, uint32_t end) {
    while (at < end && tape_is_sound(t)) {
        uint32_t head = tape_read(t, 8), value = head > 128 ? tape_read(t, 8) : 0;
        for (uint32_t n = head > 128 ? 257 - head : head < 128 ? head + 1 : 0; n && at < end; n--)
            plain[at++] = (uint8_t)(head > 128 ? value : tape_read(t, 8));
    }
    return tape_is_sound(t);
}

/* Under PackBits. `head` and `wanted` come from the stream, and so mean nothing to a decoder. */
static bool packbits_pass(runs *r, corrections *c, const ctwi_simple_plan *plan, uint32_t start, uint32_t end) {
    const uint32_t width = (uint32_t)plan->width;
    r->plain = plan->streams.plain, r->period = 1;
    uint32_t kind = PACKET_RUN;
    for (uint32_t at = start; at < end;) {
        uint32_t head = tape_peek(&c->tape, 8), count = 1, row_end = at + MIN(width - (at - start) % width, end - at);
        kind = code_symbol(c, r->kinds[kind][runs_view(r, at, row_end)], head == 128 ? PACKET_ESCAPE : head < 128, 2);
        if (kind > PACKET_ESCAPE || !corrections_are_sound(c))
            return false;
        if (kind == PACKET_ESCAPE) {
            tape_pass(&c->tape, 128, 8);
            continue;
        }
        for (uint32_t wanted = head < 128 ? head + 1 : 257 - head; at + count < end; count++) {
            if (at + count > row_end)
                row_end += MIN(width, end - row_end);
            if (runs_code_stop(r, c, kind, count, 128, at + count, row_end, count == wanted))
                break;
        }
        tape_pass(&c->tape, (kind == PACKET_RUN ? 257 - count : count - 1) & 255, 8);
        for (uint32_t i = 0; i < (kind == PACKET_RUN ? 1 : count); i++)
            tape_pass(&c->tape, r->plain[at + i], 8);
        at += count;
    }
    return true;
}

/* A place in a BMP's rows. Pixels beyond a row's end are dropped, and those that are skipped stay 0. */
typedef struct {
    uint32_t row, x, width, end;
} bmp_pen;

enum { BMP_END_OF_ROW, BMP_END, BMP_MOVE };

INLINE uint32_t bmp_at(const bmp_pen *p, uint32_t ahead) { return p->row + MIN(p->x + ahead, p->width); }

INLINE void bmp_move(bmp_pen *p, uint32_t right, uint32_t down) {
    p->x = MIN(p->x + right, p->width), p->row = (uint32_t)MIN(p->row + (uint64_t)down * p->width, p->end);
}

/* Decompresses, which is not part of the format. */
static bool bmp_expand(tape *t, const ctwi_simple_plan *plan, uint32_t start, uint32_t end) {
    bmp_pen pen = {start, 0, (uint32_t)plan->width, end};
    while (pen.row < end && bmp_at(&pen, 0) < end) {
        uint32_t count = tape_read(t, 8), value = tape_read(t, 8);
        const bool literal = !count;
        if (!tape_is_sound(t) || (literal && value == BMP_END))
            break;
        if (literal && value == BMP_END_OF_ROW) {
            pen.x = 0, bmp_move(&pen, 0, 1);
        } else if (literal && value == BMP_MOVE) {
            uint32_t right = tape_read(t, 8);
            bmp_move(&pen, right, tape_read(t, 8));
        } else {
            count = literal ? value : count;
            for (uint32_t i = 0; i < count; i++) {
                value = literal && (plan->bits == 8 || i % 2 == 0) ? tape_read(t, 8) : value;
                if (pen.x + i < pen.width)
                    plan->streams.plain[bmp_at(&pen, i)] = (uint8_t)(plan->bits == 8 ? value
                                                                     : i % 2         ? value & 15
                                                                                     : value >> 4);
            }
            /* A packet is padded to 16 bits. */
            t->position += -t->position & 15;
            bmp_move(&pen, count, 0);
        }
    }
    return tape_is_sound(t);
}

/* The byte that holds the pixels from `i` on, of a packet of `count`. */
static void bmp_pass_pixels(runs *r, corrections *c, const bmp_pen *pen, uint32_t i, uint32_t count) {
    uint32_t expected = 0;
    bool whole = true;
    for (uint32_t j = i; j < i + r->period; j++) {
        bool inside = j < count && pen->x + j < pen->width;
        expected = expected << 4 | (inside ? r->plain[bmp_at(pen, j)] : 0), whole &= inside;
    }
    pass_byte(c, &r->values[whole], expected & 255);
}

/* Under BMP. `head` and `second` come from the stream, and so mean nothing to a decoder. */
static bool bmp_pass(runs *r, corrections *c, const ctwi_simple_plan *plan, uint32_t start, uint32_t end) {
    bmp_pen pen = {start, 0, (uint32_t)plan->width, end};
    r->plain = plan->streams.plain, r->period = plan->bits == 4 ? 2 : 1;
    for (uint32_t kind = PACKET_ESCAPE; pen.row < end && bmp_at(&pen, 0) < end;) {
        const uint32_t head = tape_peek(&c->tape, 8), second = tape_peek(&c->tape, 16) >> 8,
                       row_end = pen.row + pen.width;
        kind = code_symbol(c, r->kinds[kind][runs_view(r, bmp_at(&pen, 0), row_end)],
                           head                ? PACKET_RUN
                           : second > BMP_MOVE ? PACKET_LITERAL
                                               : PACKET_ESCAPE,
                           2);
        if (kind > PACKET_ESCAPE || !corrections_are_sound(c))
            return false;
        if (kind == PACKET_ESCAPE) {
            tape_pass(&c->tape, 0, 8);
            uint32_t escape = pass_byte(c, &r->escapes[0], BMP_END_OF_ROW);
            if (escape == BMP_END)
                break;
            uint32_t right = escape ? pass_byte(c, &r->escapes[1], 0) : 0;
            pen.x = escape ? pen.x : 0, bmp_move(&pen, right, escape ? pass_byte(c, &r->escapes[2], 0) : 1);
            continue;
        }
        uint32_t count = kind == PACKET_RUN ? 1 : 3;
        while (!runs_code_stop(r, c, kind, count, 255, bmp_at(&pen, count), row_end, count == (head ? head : second)))
            count++;
        tape_pass(&c->tape, kind == PACKET_RUN ? count : count << 8, kind == PACKET_RUN ? 8 : 16);
        for (uint32_t i = 0; i < (kind == PACKET_RUN ? 1 : count); i += r->period)
            bmp_pass_pixels(r, c, &pen, i, count);
        /* The position is in bits, so this is an odd number of bytes. */
        if (c->tape.position & 8)
            pass_byte(c, &r->values[2], 0);
        bmp_move(&pen, count, 0);
    }
    return true;
}

#endif
