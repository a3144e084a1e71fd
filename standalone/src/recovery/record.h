/* Where the parts of a recovery record lie, and how it is found without the file's header (recovery.md). */
#ifndef READER_RECORD_H
#define READER_RECORD_H
#include "file/container.h"

enum { FIELD_SIZE = 256, MOST_PARITY_ROWS = 128, SECTOR = 4096, TABLE_HEAD_BYTES = 25, TABLE_COPIES = 3 };

typedef struct {
    uint64_t size, block, groups, rows; /* as the table says */
    uint64_t data_blocks, data_rows, parity_blocks, table_size;
    uint64_t first_listed, padding; /* the blocks and the bytes of zeros that are thought of in front */
    ctwi_bytes table;
} recovery_record;

static uint64_t parity_start(const recovery_record *r, uint64_t index) {
    const uint64_t tables = index < r->parity_blocks / 2 ? 1 : 2;
    return r->size + tables * r->table_size + index * (r->block + CHECKSUM_BYTES);
}

static uint64_t table_start(const recovery_record *r, int copy) {
    if (copy == 1)
        return parity_start(r, r->parity_blocks / 2) - r->table_size;
    return copy ? parity_start(r, r->parity_blocks) : r->size;
}

/* Whether a valid head stands where it says that a table does. */
static bool read_table_head(const uint8_t *head, uint64_t position, recovery_record *r) {
    static const uint8_t signature[] = {0x89, 'C', 'T', 'W', 'I', 'r', 'e', 'c'};
    if (memcmp(head, signature, sizeof signature))
        return false;
    head += sizeof signature;
    *r = (recovery_record){.size = load_word(head, 8, false),
                           .block = load_word(head + 8, 4, false),
                           .groups = load_word(head + 12, 4, false),
                           .rows = head[16]};
    if (r->size > position || r->size >> 50 || !r->block || r->block > r->size || !r->groups || !r->rows)
        return false;
    r->data_blocks = ceil_div(r->size, r->block);
    r->data_rows = ceil_div(r->data_blocks, r->groups);
    if (r->groups > r->data_blocks || r->rows > MOST_PARITY_ROWS ||
        (r->rows > 1 && (r->block < SECTOR || r->data_rows + r->rows > FIELD_SIZE)))
        return false;
    r->parity_blocks = r->rows * r->groups;
    r->table_size = TABLE_HEAD_BYTES + (r->data_blocks + 1) * CHECKSUM_BYTES;
    r->first_listed = r->data_rows * r->groups - r->data_blocks;
    r->padding = r->data_rows * r->groups * r->block - r->size;
    return position == table_start(r, 0) || position == table_start(r, 1) || position == table_start(r, 2);
}

/* Whether its last four bytes are the checksum of the others. */
static bool is_sealed(ctwi_bytes bytes) {
    const size_t size = bytes.size - CHECKSUM_BYTES;
    return crc32_of(0, bytes.data, size) == load_word(bytes.data + size, CHECKSUM_BYTES, false);
}

/* From the end. It is no error that there is none. */
static bool find_record(work *w, const container *file, recovery_record *r) {
    enum {
        SEARCHED_AT_ONCE = 1 << 20,
        MOST_TRIES = 16 /* a sound file has three tables, and a try reads a whole one */
    };
    const allocation *start_mark = w->newest;
    int tries = 0;
    for (uint64_t stop = file->size; stop && tries < MOST_TRIES; release_to(w, start_mark)) {
        const uint64_t start = stop - lesser(stop, SEARCHED_AT_ONCE);
        ctwi_bytes part;
        if (!fetch(w, file, start, lesser(stop + TABLE_HEAD_BYTES - 1, file->size) - start, &part))
            return false;
        const allocation *mark = w->newest;
        for (size_t end = part.size; end >= TABLE_HEAD_BYTES && tries < MOST_TRIES; end--) {
            const size_t at = end - TABLE_HEAD_BYTES;
            if (!read_table_head(part.data + at, start + at, r) || r->table_size > file->size - (start + at))
                continue;
            if (!fetch(w, file, start + at, r->table_size, &r->table))
                return false;
            if (!CHECKS_SUMS || is_sealed(r->table))
                return true;
            release_to(w, mark);
            tries++;
        }
        stop = start;
    }
    return false;
}

#endif
