/* Rebuilds the damaged blocks of a protected file in memory (recovery.md, "Parity" and "Repairing"). */
#ifndef READER_REPAIR_H
#define READER_REPAIR_H
#include "recovery/survey.h"

/* ---- GF(256) ---- */

static uint8_t field_product(uint8_t a, uint8_t b) {
    enum { POLYNOMIAL = 0x11D };
    unsigned product = 0;
    for (unsigned doubled = a; b; b >>= 1, doubled = doubled & 0x80 ? doubled << 1 ^ POLYNOMIAL : doubled << 1)
        product ^= b & 1 ? doubled : 0;
    return (uint8_t)product;
}

/* Its 254th power, as every element's 255th is 1. */
static uint8_t field_inverse(uint8_t value) {
    uint8_t inverse = 1;
    for (int bit = 1; bit < 8; bit++) {
        value = field_product(value, value);
        inverse = field_product(inverse, value);
    }
    return inverse;
}

static uint8_t parity_coefficient(uint64_t parity_row, uint64_t data_row) {
    const uint8_t label = (uint8_t)(FIELD_SIZE - 1 - data_row);
    return parity_row ? field_product(label, field_inverse((uint8_t)(label ^ parity_row))) : 1;
}

/* The two may be the same. */
static void add_multiple(uint8_t *sum, const uint8_t *term, uint8_t factor, size_t size) {
    uint8_t products[FIELD_SIZE] = {0};
    for (unsigned bit = 1; bit < FIELD_SIZE; bit *= 2) {
        const uint8_t of_bit = field_product(factor, (uint8_t)bit);
        for (unsigned low = 0; low < bit; low++)
            products[bit + low] = of_bit ^ products[low];
    }
    for (size_t i = 0; i < size; i++)
        sum[i] ^= products[term[i]];
}

/* Each row has a coefficient for each unknown block, and then their sum. No minor of a Cauchy matrix is 0. */
static void solve(uint8_t *rows, size_t count, size_t width) {
    for (size_t pivot = 0; pivot < count; pivot++) {
        uint8_t *own = rows + pivot * width;
        add_multiple(own, own, field_inverse(own[pivot]) ^ 1, width);
        for (uint8_t *other = rows; other < rows + count * width; other += width)
            if (other != own)
                add_multiple(other, own, other[pivot], width);
    }
}

/* ---- A file with its rebuilt blocks laid over it ---- */

typedef struct {
    container damaged; /* only where its bytes come from counts */
    uint64_t block, padding;
    uint8_t **blocks; /* for each of the padded bytes: NULL, or what it was */
} repair;

static int read_repaired(void *context, uint64_t offset, void *data, size_t size) {
    const repair *r = context;
    if (r->damaged.memory)
        memcpy(data, r->damaged.memory + offset, size);
    else if (r->damaged.read(r->damaged.context, offset, data, size))
        return 1;
    const uint64_t start = offset + r->padding, stop = start + size;
    for (uint64_t block = start / r->block; block * r->block < stop; block++) {
        const uint64_t from = greater(block * r->block, start), to = lesser((block + 1) * r->block, stop);
        if (r->blocks[block])
            memcpy((uint8_t *)data + (from - start), r->blocks[block] + from % r->block, (size_t)(to - from));
    }
    return 0;
}

static bool form_equation(work *w, const survey *s, uint64_t group, uint64_t parity_row, size_t unknowns,
                          uint8_t *out) {
    const recovery_record *r = &s->record;
    const allocation *mark = w->newest;
    const uint8_t *parity = fetch_parity(w, s, parity_row * r->groups + group);
    uint8_t *sum = out + unknowns;
    if (parity) /* if it has changed since, the result fails its check */
        memcpy(sum, parity, (size_t)r->block);
    for (uint64_t row = 0; row < r->data_rows && is_ok(w); row++, release_to(w, mark)) {
        const uint64_t block = row * r->groups + group;
        const uint8_t *known = s->is_lost[block] ? NULL : fetch_blocks(w, s, block, 1);
        if (s->is_lost[block])
            *out++ = parity_coefficient(parity_row, row);
        else if (known)
            add_multiple(sum, known, parity_coefficient(parity_row, row), (size_t)r->block);
    }
    return is_ok(w);
}

/* The group can be repaired. */
static bool repair_group(work *w, const survey *s, uint64_t group, repair *out) {
    const recovery_record *r = &s->record;
    size_t unknowns = 0;
    for (uint64_t row = 0; row < r->data_rows; row++)
        unknowns += s->is_lost[row * r->groups + group];
    uint8_t *rows = unknowns ? allocate(w, unknowns + r->block, unknowns) : NULL;
    if (!rows)
        return is_ok(w);
    const size_t width = unknowns + (size_t)r->block;
    for (size_t parity_row = 0, formed = 0; formed < unknowns; parity_row++)
        if (!s->is_parity_lost[parity_row * r->groups + group] &&
            !form_equation(w, s, group, parity_row, unknowns, rows + formed++ * width))
            return false;
    solve(rows, unknowns, width);
    for (uint64_t block = group; block < r->data_rows * r->groups; block += r->groups) {
        if (!s->is_lost[block])
            continue;
        out->blocks[block] = rows + unknowns;
        rows += width;
        if (!is_as_listed(r, block, out->blocks[block]))
            return DAMAGED(w, "its recovery record does not match it");
    }
    return true;
}

/* From then on the file reads as it was, up to its record. False, and perhaps no error, if it has nothing to repair
 * or no record. What it allocates must last as long as the file. */
static bool repair_container(work *w, container *file) {
    survey s;
    if (!take_survey(w, file, &s) || !s.lost_blocks)
        return false;
    if (!s.can_repair)
        return report_survey(w, &s);
    repair *r = allocate(w, 1, sizeof *r);
    uint8_t **blocks = allocate(w, s.record.data_rows * s.record.groups, sizeof *blocks);
    if (!r || !blocks)
        return false;
    *r = (repair){*file, s.record.block, s.record.padding, blocks};
    for (uint64_t group = 0; group < s.record.groups; group++)
        if (!repair_group(w, &s, group, r))
            return false;
    file->memory = NULL;
    file->read = read_repaired;
    file->context = r;
    file->size = s.record.size;
    return true;
}

#endif
