/* The scans of JPEG, lossless JPEG and JPEG-LS (jpeg.md, "Scans"; lossless.md). */
#ifndef READER_SCANS_H
#define READER_SCANS_H
#include "recipe/filters.h"
#include "tiles/band.h"

enum { LARGEST_SCAN_NUMBER = 1 << 30 };

static void read_huffman_table(cursor *c, ctwi_huffman_table *table) {
    size_t total = 0;
    for (size_t i = 0; i < sizeof table->counts; i++) {
        table->counts[i] = (uint8_t)take_word(c, 1, false);
        total += table->counts[i];
    }
    const ctwi_bytes symbols = take(c, total);
    if (symbols.size)
        memcpy(table->symbols, symbols.data, (size_t)lesser(symbols.size, sizeof table->symbols));
}

/* A packed list is up to four bytes of a number, lowest first. Gives how many it has. */
static int unpack_list(uint64_t packed, int items[MOST_COMPONENTS]) {
    int count = 0;
    for (uint32_t rest = (uint32_t)packed; rest; rest >>= 8)
        items[count++] = (int)(rest & 0xFF);
    return count;
}

static bool describe_scan(work *w, coding *job, ctwi_scan *scan) {
    const coder_settings *s = job->settings;
    const uint64_t samples = job->plain_size / sizeof(int16_t);
    int *const fields[] = {&scan->columns, &scan->rows,    &scan->progressive, &scan->first,
                           &scan->last,    &scan->refines, &scan->shift,       &scan->restart};
    const uint64_t values[] = {s->scan.columns, s->scan.rows,    s->scan.progressive, s->scan.first,
                               s->scan.last,    s->scan.refines, s->scan.shift,       s->scan.restart};
    uint64_t largest = greater(s->scan.mcu_columns, samples / BLOCK_SAMPLES);
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        *fields[i] = as_int(values[i]);
        largest = greater(largest, values[i]);
    }
    ctwi_grid *grid = &scan->grid;
    int sampling[MOST_COMPONENTS];
    grid->columns = as_int(s->scan.mcu_columns);
    grid->components = unpack_list(s->scan.sampling, sampling);
    for (int i = 0; i < grid->components; i++) {
        grid->across[i] = sampling[i] / 16;
        grid->down[i] = sampling[i] % 16;
    }
    const uint64_t row_samples = BLOCK_SAMPLES * row_blocks(grid);
    if (!row_samples || samples % row_samples || largest >= LARGEST_SCAN_NUMBER)
        return DAMAGED(w, "a scan does not match its blocks");
    grid->rows = (int)(samples / row_samples);
    scan->count = unpack_list(s->scan.members, scan->members);
    for (int i = 0; i < scan->count; i++) {
        scan->members[i]--;
        if (!scan->first && !scan->refines)
            read_huffman_table(&job->corrections, &scan->dc[i]);
        if (scan->last > 0)
            read_huffman_table(&job->corrections, &scan->ac[i]);
    }
    reorder_words(job->plain, (size_t)samples, sizeof(int16_t), false);
    scan->blocks = (void *)job->plain;
    return is_ok(w);
}

static bool redo_scan_with(work *w, coding *job, ctwi_scan *scan) {
    cursor *c = &job->corrections;
    if (!describe_scan(w, job, scan))
        return false;
    const ctwi_bytes pads = take_block(c);
    scan->pads = (uint8_t *)pads.data;
    scan->pad_count = pads.size;
    scan->quirks = allocate(w, c->left, sizeof *scan->quirks);
    for (uint32_t place = 0; c->left && is_ok(w);) {
        place += (uint32_t)number_in(c, 0, LARGEST_SCAN_NUMBER);
        scan->quirks[scan->quirk_count++] = place;
    }
    scan->size = job->size;
    scan->bytes = claim(w, job, job->size);
    scan->control = w->control;
    return is_ok(w) && (ctwi_write_scan(scan) == CTWI_OK || DAMAGED(w, "a scan is not valid"));
}

static bool redo_scan(work *w, coding *job) { return redo_scan_with(w, job, &(ctwi_scan){0}); }

/* The corrections start with a list of the needless codes. */
static bool redo_odd_scan(work *w, coding *job) {
    cursor *c = &job->corrections;
    ctwi_scan scan = {.oddity_count = (size_t)number_in(c, 0, c->left)};
    scan.oddities = allocate(w, scan.oddity_count, sizeof *scan.oddities);
    uint32_t place = 0;
    for (size_t i = 0; i < scan.oddity_count && is_ok(w); i++) {
        place += (uint32_t)number_in(c, 0, LARGEST_SCAN_NUMBER);
        const uint32_t code = (uint32_t)number_in(c, 0, LARGEST_SCAN_NUMBER);
        scan.oddities[i] = (ctwi_oddity){code % 2 ? CTWI_LONG_RUN : CTWI_ZERO_RUNS, place, code / 2};
    }
    return is_ok(w) && redo_scan_with(w, job, &scan);
}

/* ---- Scans of samples. The corrections are the size of what the kernel writes, any tables, and edits. ---- */

static bool describe_sample_scan(work *w, coding *job, const sample_scan_settings *s, ctwi_sample_scan *scan) {
    const uint64_t size = number_in(&job->corrections, 0, times(job->size, 2)), row = times(s->columns, s->components);
    if ((s->word != 1 && s->word != 2) || s->sign_bits > 16 || s->shift > 15 || !row ||
        job->plain_size % times(row, s->word))
        return DAMAGED(w, "a scan is not valid");
    const size_t word = (size_t)s->word, count = job->plain_size / word;
    if (greater(count / row, greater(s->columns, s->components)) > INT32_MAX)
        return DAMAGED(w, "a scan is not valid");
    *scan = (ctwi_sample_scan){.columns = (int)s->columns,
                               .rows = (int)(count / row),
                               .components = (int)s->components,
                               .writing = true,
                               .size = (size_t)size,
                               .control = w->control};
    scan->samples = word == sizeof *scan->samples ? (void *)job->plain : allocate(w, count, sizeof *scan->samples);
    scan->bytes = allocate(w, size, 1);
    if (!is_ok(w))
        return false;
    reorder_words(job->plain, count, word, false);
    const uint64_t mask = low_bits(s->sign_bits ? (int)s->sign_bits : 16);
    for (size_t i = 0; i < count; i++)
        scan->samples[i] = (uint16_t)((word_at(job->plain, word, i) & mask) >> s->shift);
    return true;
}

static bool finish_sample_scan(work *w, coding *job, const ctwi_sample_scan *scan, ctwi_result result) {
    return result == CTWI_OK ? put_edited(w, job, (ctwi_bytes){scan->bytes, scan->size})
                             : DAMAGED(w, "a scan is not valid");
}

static bool redo_lossless_scan(work *w, coding *job) {
    const coder_settings *s = job->settings;
    ctwi_sample_scan scan;
    if (!describe_sample_scan(w, job, &s->lossless.samples, &scan))
        return false;
    ctwi_lossless_plan plan = {.precision = as_int(s->lossless.precision),
                               .predictor = as_int(s->lossless.predictor),
                               .restart_rows = as_int(s->lossless.restart_rows)};
    for (int i = 0; i < scan.components && i < MOST_COMPONENTS; i++)
        read_huffman_table(&job->corrections, &plan.tables[i]);
    return is_ok(w) && finish_sample_scan(w, job, &scan, ctwi_lossless_scan(&plan, &scan));
}

static bool redo_ls_scan(work *w, coding *job) {
    const coder_settings *s = job->settings;
    ctwi_ls_plan plan = {.by_sample = as_int(s->ls.by_sample),
                         .maximum = as_int(s->ls.maximum),
                         .tolerance = as_int(s->ls.tolerance),
                         .reset = as_int(s->ls.reset)};
    for (size_t i = 0; i < COUNT_OF(plan.thresholds); i++)
        plan.thresholds[i] = as_int(s->ls.thresholds[i]);
    ctwi_sample_scan scan;
    return describe_sample_scan(w, job, &s->ls.samples, &scan) &&
           finish_sample_scan(w, job, &scan, ctwi_ls_scan(&plan, &scan));
}

#endif
