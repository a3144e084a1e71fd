/* CCITT fax codes (ITU-T T.4 and T.6). The standard fixes a row's bits, so only what lies between rows is noted.
 *
 * Plain rows are packed top bit first and padded to a byte; 0 is white.
 *
 * The functions that pass follow streams.md, "Fax". Those that only read are not part of the format. */
#ifndef CTWI_FAX_H
#define CTWI_FAX_H
#include "streams/corrections.h"

enum { FAX_SYMBOLS = 104, FAX_LONGEST = 13, FAX_PASS = 7, FAX_HORIZONTAL = 8, FAX_MODES = 9, FAX_EOL_ZEROS = 11 };

/* Each code follows a leading 1. For white and then black: the runs 0 to 63, then 64, 128 ... 2560. */
static const uint16_t FAX_RUNS[2][FAX_SYMBOLS] = {
    {0x135, 0x47,  0x17,  0x18,  0x1b,   0x1c,   0x1e,   0x1f,   0x33,   0x34,   0x27,   0x28,   0x48,   0x43,  0x74,
     0x75,  0x6a,  0x6b,  0xa7,  0x8c,   0x88,   0x97,   0x83,   0x84,   0xa8,   0xab,   0x93,   0xa4,   0x98,  0x102,
     0x103, 0x11a, 0x11b, 0x112, 0x113,  0x114,  0x115,  0x116,  0x117,  0x128,  0x129,  0x12a,  0x12b,  0x12c, 0x12d,
     0x104, 0x105, 0x10a, 0x10b, 0x152,  0x153,  0x154,  0x155,  0x124,  0x125,  0x158,  0x159,  0x15a,  0x15b, 0x14a,
     0x14b, 0x132, 0x133, 0x134, 0x3b,   0x32,   0x57,   0xb7,   0x136,  0x137,  0x164,  0x165,  0x168,  0x167, 0x2cc,
     0x2cd, 0x2d2, 0x2d3, 0x2d4, 0x2d5,  0x2d6,  0x2d7,  0x2d8,  0x2d9,  0x2da,  0x2db,  0x298,  0x299,  0x29a, 0x58,
     0x29b, 0x808, 0x80c, 0x80d, 0x1012, 0x1013, 0x1014, 0x1015, 0x1016, 0x1017, 0x101c, 0x101d, 0x101e, 0x101f},
    {0x437,  0xa,    0x7,    0x6,    0xb,    0x13,   0x12,   0x23,   0x45,   0x44,   0x84,   0x85,   0x87,
     0x104,  0x107,  0x218,  0x417,  0x418,  0x408,  0x867,  0x868,  0x86c,  0x837,  0x828,  0x817,  0x818,
     0x10ca, 0x10cb, 0x10cc, 0x10cd, 0x1068, 0x1069, 0x106a, 0x106b, 0x10d2, 0x10d3, 0x10d4, 0x10d5, 0x10d6,
     0x10d7, 0x106c, 0x106d, 0x10da, 0x10db, 0x1054, 0x1055, 0x1056, 0x1057, 0x1064, 0x1065, 0x1052, 0x1053,
     0x1024, 0x1037, 0x1038, 0x1027, 0x1028, 0x1058, 0x1059, 0x102b, 0x102c, 0x105a, 0x1066, 0x1067, 0x40f,
     0x10c8, 0x10c9, 0x105b, 0x1033, 0x1034, 0x1035, 0x206c, 0x206d, 0x204a, 0x204b, 0x204c, 0x204d, 0x2072,
     0x2073, 0x2074, 0x2075, 0x2076, 0x2077, 0x2052, 0x2053, 0x2054, 0x2055, 0x205a, 0x205b, 0x2064, 0x2065,
     0x808,  0x80c,  0x80d,  0x1012, 0x1013, 0x1014, 0x1015, 0x1016, 0x1017, 0x101c, 0x101d, 0x101e, 0x101f}};
/* The vertical modes -3 to 3, pass, horizontal. */
static const uint16_t FAX_MODE_CODES[FAX_MODES] = {0x82, 0x42, 0xA, 0x3, 0xB, 0x43, 0x83, 0x11, 0x9};

typedef struct {
    uint8_t symbols[3][1 << FAX_LONGEST]; /* 1 + the symbol that these bits start with: white, black, modes */
    counter has_eol[2], aligned, is_1d[16], regular, bits, ends;
    number_model fill, row_bits;
} fax;

typedef struct {
    uint8_t *row;
    const uint8_t *above; /* NULL for a white row */
    int width;
} fax_row;

/* The tables for reading. A code fills every entry that starts with its bits. */
static void fax_start(fax *f) {
    for (int table = 0; table < 3; table++)
        for (int symbol = 0; symbol < (table < 2 ? FAX_SYMBOLS : FAX_MODES); symbol++) {
            uint32_t code = table < 2 ? FAX_RUNS[table][symbol] : FAX_MODE_CODES[symbol];
            int spare = FAX_LONGEST + 1 - bit_length(code);
            memset(f->symbols[table] + ((code << spare) - (1 << FAX_LONGEST)), symbol + 1, (size_t)1 << spare);
        }
}

/* The first pixel from x on that is not of this colour, or the width. */
static int fax_find(const uint8_t *row, int x, int width, int colour) {
    if (!row)
        return colour ? MIN(x, width) : width;
    for (; x < width; x = (x | 7) + 1) {
        uint32_t others = (row[x >> 3] ^ (colour ? 255u : 0)) & 255u >> (x & 7);
        if (others)
            return MIN((x | 7) + 1 - bit_length(others), width);
    }
    return width;
}

/* The standard's b1: the first change in the row above that lies right of a0 and is to the other colour. */
static int fax_b1(const fax_row *r, int a0, int colour) {
    return fax_find(r->above, a0 < 0 ? 0 : fax_find(r->above, a0, r->width, !colour), r->width, colour);
}

/* ---- Reading ---- */

static int fax_read_symbol(const fax *f, tape *t, int table) {
    int symbol = f->symbols[table][tape_peek(t, FAX_LONGEST)] - 1;
    if (symbol >= 0)
        t->position += (uint64_t)bit_length(table < 2 ? FAX_RUNS[table][symbol] : FAX_MODE_CODES[symbol]) - 1;
    return symbol;
}

/* Where the run that starts at x ends, or -1. */
static int fax_read_run(const fax *f, tape *t, int x, int width, int colour) {
    for (int symbol = 64; symbol >= 64;) {
        symbol = fax_read_symbol(f, t, colour);
        if (x < 0 || symbol < 0 || (x += symbol < 64 ? symbol : 64 * (symbol - 63)) > width)
            return -1;
    }
    return x;
}

static void fax_paint(const fax_row *r, int from, int to, int colour) {
    for (int x = MAX(from, 0); r->row && colour && x < to; x++)
        r->row[x >> 3] |= (uint8_t)(128 >> (x & 7));
}

/* With no row to paint, this only finds the row's end on the tape. */
static bool fax_read_row(const fax *f, tape *t, const fax_row *r, bool one_dimensional) {
    for (int a0 = -1, colour = 0; a0 < r->width;) {
        int mode = one_dimensional ? FAX_HORIZONTAL : fax_read_symbol(f, t, 2), to;
        if (mode == FAX_HORIZONTAL)
            to = fax_read_run(f, t, MAX(a0, 0), r->width, colour);
        else if (mode == FAX_PASS)
            to = fax_find(r->above, fax_b1(r, a0, colour), r->width, !colour);
        else
            to = fax_b1(r, a0, colour) + mode - 3;
        if (mode < 0 || to < MAX(a0, 0) || to > r->width || !tape_is_sound(t))
            return false;
        fax_paint(r, a0, to, colour);
        a0 = to, colour ^= mode != FAX_PASS;
        if (mode == FAX_HORIZONTAL && !one_dimensional) {
            if ((to = fax_read_run(f, t, a0, r->width, colour)) < 0)
                return false;
            fax_paint(r, a0, to, colour);
            a0 = to, colour ^= 1;
        }
    }
    return tape_is_sound(t);
}

static uint32_t fax_zeros_ahead(tape t) {
    uint32_t zeros = 0;
    while (tape_is_sound(&t) && !tape_read(&t, 1))
        zeros++;
    return zeros;
}

static bool fax_expand(const fax *f, tape *t, const ctwi_simple_plan *plan, uint32_t start, uint32_t end) {
    const uint32_t stride = ((uint32_t)plan->width + 7) / 8;
    const bool has_eols = plan->variant == CTWI_FAX_1D || plan->variant == CTWI_FAX_2D;
    t->top_first = true;
    for (uint32_t at = start; at < end; at += stride) {
        uint8_t *row = plan->streams.plain + at;
        uint32_t zeros = has_eols ? fax_zeros_ahead(*t) : 0;
        t->position += zeros >= FAX_EOL_ZEROS ? zeros + 1 : 0;
        bool one_dimensional = plan->variant == CTWI_FAX_2D ? tape_read(t, 1) : plan->variant != CTWI_FAX_GROUP4;
        if (!fax_read_row(f, t, &(fax_row){row, at > start ? row - stride : NULL, plan->width}, one_dimensional))
            return false;
        t->position += plan->variant == CTWI_FAX_ROWS ? (uint64_t)tape_padding(t) : 0;
    }
    return true;
}

/* ---- Passing ---- */

/* The leading 1 only marks the code's length, and is not written. */
static void fax_pass_code(tape *t, uint32_t code) {
    int length = bit_length(code) - 1;
    tape_pass(t, code - (1u << length), length);
}

static void fax_pass_run(tape *t, int run, int colour) {
    while (run >= 64) {
        int multiple = MIN(run / 64, FAX_SYMBOLS - 64);
        fax_pass_code(t, FAX_RUNS[colour][63 + multiple]);
        run -= 64 * multiple;
    }
    fax_pass_code(t, FAX_RUNS[colour][run]);
}

/* A regular row, in step 3. a0, a1, b1 and b2 are the standard's. */
static void fax_pass_row(tape *t, const fax_row *r, bool one_dimensional) {
    for (int a0 = -1, colour = 0; a0 < r->width;) {
        const int a1 = fax_find(r->row, MAX(a0, 0), r->width, colour);
        if (one_dimensional) {
            fax_pass_run(t, a1 - MAX(a0, 0), colour);
            a0 = a1, colour ^= 1;
            continue;
        }
        const int b1 = fax_b1(r, a0, colour), b2 = fax_find(r->above, b1, r->width, !colour);
        if (b2 < a1) {
            fax_pass_code(t, FAX_MODE_CODES[FAX_PASS]);
            a0 = b2;
        } else if (in_range(a1 - b1, -3, 3)) {
            fax_pass_code(t, FAX_MODE_CODES[a1 - b1 + 3]);
            a0 = a1, colour ^= 1;
        } else {
            fax_pass_code(t, FAX_MODE_CODES[FAX_HORIZONTAL]);
            fax_pass_run(t, a1 - MAX(a0, 0), colour);
            a0 = fax_find(r->row, a1, r->width, !colour);
            fax_pass_run(t, a0 - a1, !colour);
        }
    }
}

/* Step 1. An end-of-line code, if there is one, with the zeros that fill up before it. */
static void fax_pass_eol(fax *f, corrections *c, bool first) {
    uint32_t zeros = c->decoding ? 0 : fax_zeros_ahead(c->tape);
    if (!code_flag(c, &f->has_eol[first], zeros >= FAX_EOL_ZEROS))
        return;
    /* The code has 12 bits, so it ends a byte if it starts in the middle of one. */
    uint32_t fill = zeros - FAX_EOL_ZEROS, to_byte = (uint32_t)(tape_padding(&c->tape) + 4) % 8;
    fill = code_flag(c, &f->aligned, fill == to_byte) ? to_byte : code_number(c, &f->fill, fill);
    c->tape.position += fill;
    tape_pass(&c->tape, 1, FAX_EOL_ZEROS + 1);
}

/* Step 3. A row that is not coded as the standard says is kept bit by bit. */
static bool fax_pass_any_row(fax *f, corrections *c, const fax_row *r, bool one_dimensional) {
    tape trial = c->tape;
    if (!c->decoding)
        fax_pass_row(&trial, r, one_dimensional);
    if (code_flag(c, &f->regular, !trial.differs)) {
        if (c->decoding)
            fax_pass_row(&trial, r, one_dimensional);
        c->tape = trial;
        return true;
    }
    trial = c->tape;
    if (!c->decoding && !fax_read_row(f, &trial, &(fax_row){NULL, r->above, r->width}, one_dimensional))
        return false;
    uint32_t count = code_number(c, &f->row_bits, (uint32_t)(trial.position - c->tape.position));
    for (; count && tape_is_sound(&c->tape); count--)
        tape_pass(&c->tape, (uint32_t)code_flag(c, &f->bits, tape_peek(&c->tape, 1)), 1);
    return true;
}

/* Steps 1 to 4, for each row of a piece. */
static bool fax_pass(fax *f, corrections *c, const ctwi_simple_plan *plan, uint32_t start, uint32_t end) {
    const uint32_t stride = ((uint32_t)plan->width + 7) / 8;
    c->tape.top_first = true;
    for (uint32_t at = start, history = 0; at < end; at += stride) {
        uint8_t *row = plan->streams.plain + at;
        bool one_dimensional = plan->variant != CTWI_FAX_GROUP4;
        if (plan->variant == CTWI_FAX_1D || plan->variant == CTWI_FAX_2D)
            fax_pass_eol(f, c, at == start);
        if (plan->variant == CTWI_FAX_2D) {
            one_dimensional = code_flag(c, &f->is_1d[history], tape_peek(&c->tape, 1));
            tape_pass(&c->tape, one_dimensional, 1);
            history = (2 * history + one_dimensional) % 16;
        }
        const fax_row r = {row, at > start ? row - stride : NULL, plan->width};
        if (!fax_pass_any_row(f, c, &r, one_dimensional) || !corrections_are_sound(c))
            return false;
        if (plan->variant == CTWI_FAX_ROWS)
            pass_padding(c);
    }
    /* Two end-of-line codes. */
    pass_if_there(c, &f->ends, 0x001001, 24);
    return true;
}

#endif
