/* Which blocks of a protected file are damaged (recovery.md, "Repairing"). */
#ifndef READER_SURVEY_H
#define READER_SURVEY_H
#include "recovery/record.h"

typedef struct {
    const container *file;
    recovery_record record;
    bool *is_lost;        /* for each block of the padded bytes */
    bool *is_parity_lost; /* for each parity block */
    uint64_t lost_blocks;
    bool is_record_sound, can_repair;
} survey;

/* Some whole blocks of the padded bytes. They last until the work is released. */
static const uint8_t *fetch_blocks(work *w, const survey *s, uint64_t first, uint64_t count) {
    const recovery_record *r = &s->record;
    const uint64_t start = first * r->block, size = count * r->block;
    const uint64_t zeros = lesser(r->padding - lesser(start, r->padding), size);
    ctwi_bytes bytes = {0};
    if (zeros < size && !fetch(w, s->file, start + zeros - r->padding, size - zeros, &bytes))
        return NULL;
    if (!zeros)
        return bytes.data;
    uint8_t *padded = allocate(w, size, 1);
    if (padded && bytes.size)
        memcpy(padded + zeros, bytes.data, bytes.size);
    return padded;
}

static bool is_as_listed(const recovery_record *r, uint64_t block, const uint8_t *data) {
    const uint8_t *listed = r->table.data + TABLE_HEAD_BYTES + (block - r->first_listed) * CHECKSUM_BYTES;
    return crc32_of(0, data, (size_t)r->block) == load_word(listed, CHECKSUM_BYTES, false);
}

/* None if the file ends sooner. */
static ctwi_bytes fetch_if_there(work *w, const container *file, uint64_t start, uint64_t size) {
    ctwi_bytes bytes = {0};
    return plus(start, size) <= file->size && fetch(w, file, start, size, &bytes) ? bytes : (ctwi_bytes){0};
}

/* NULL if it is damaged. */
static const uint8_t *fetch_parity(work *w, const survey *s, uint64_t index) {
    const ctwi_bytes bytes =
        fetch_if_there(w, s->file, parity_start(&s->record, index), s->record.block + CHECKSUM_BYTES);
    return bytes.size && is_sealed(bytes) ? bytes.data : NULL;
}

static void survey_data(work *w, survey *s) {
    enum { SURVEYED_AT_ONCE = 1 << 20 };
    const recovery_record *r = &s->record;
    const uint64_t stop = r->first_listed + r->data_blocks, at_once = ceil_div(SURVEYED_AT_ONCE, r->block);
    const allocation *mark = w->newest;
    for (uint64_t first = r->first_listed; first < stop && is_ok(w); first += at_once, release_to(w, mark)) {
        const uint64_t count = lesser(at_once, stop - first);
        const uint8_t *blocks = fetch_blocks(w, s, first, count);
        for (uint64_t i = 0; blocks && i < count; i++) {
            s->is_lost[first + i] = !is_as_listed(r, first + i, blocks + i * r->block);
            s->lost_blocks += s->is_lost[first + i];
        }
    }
}

static void survey_record(work *w, survey *s) {
    const recovery_record *r = &s->record;
    const allocation *mark = w->newest;
    s->is_record_sound = s->file->size == table_start(r, TABLE_COPIES - 1) + r->table_size;
    for (uint64_t i = 0; i < r->parity_blocks && is_ok(w); i++, release_to(w, mark)) {
        s->is_parity_lost[i] = !fetch_parity(w, s, i);
        s->is_record_sound &= !s->is_parity_lost[i];
    }
    for (int copy = 0; copy < TABLE_COPIES; copy++, release_to(w, mark)) {
        const ctwi_bytes table = fetch_if_there(w, s->file, table_start(r, copy), r->table_size);
        s->is_record_sound &= table.size && !memcmp(table.data, r->table.data, table.size);
    }
}

static bool can_repair_group(const survey *s, uint64_t group) {
    const recovery_record *r = &s->record;
    uint64_t lost = 0;
    for (uint64_t row = 0; row < r->data_rows; row++)
        lost += s->is_lost[row * r->groups + group];
    for (uint64_t row = 0; row < r->rows; row++)
        lost += s->is_parity_lost[row * r->groups + group];
    return lost <= r->rows;
}

/* False, and perhaps no error, if no record is left. */
static bool take_survey(work *w, const container *file, survey *s) {
    *s = (survey){.file = file, .can_repair = true};
    if (!find_record(w, file, &s->record))
        return false;
    s->is_lost = allocate(w, s->record.data_rows * s->record.groups, sizeof(bool));
    s->is_parity_lost = allocate(w, s->record.parity_blocks, sizeof(bool));
    survey_data(w, s);
    survey_record(w, s);
    for (uint64_t group = 0; group < s->record.groups && is_ok(w); group++)
        s->can_repair &= can_repair_group(s, group);
    return is_ok(w);
}

static bool report_survey(work *w, const survey *s) {
    if (s->lost_blocks)
        return DAMAGED(w, "%" PRIu64 " of its %" PRIu64 " blocks changed; it %s", s->lost_blocks, s->record.data_blocks,
                       s->can_repair ? "can be repaired" : "cannot be repaired");
    return s->is_record_sound || DAMAGED(w, "its recovery record has changed; all that it protects is whole");
}

#endif
