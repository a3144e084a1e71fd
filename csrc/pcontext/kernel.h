/* The pcontext method: large contexts rank whole colours, and small ones code the rank. Runs skip what is flat or
 * repeated.
 *
 * Follows serial.md, "pcontext". */
#include "pcontext/quick.h"

/* How many of the first `most` pixels have this colour. */
INLINE int count_same(const uint32_t *pixels, uint32_t colour, int most) {
    int count = 0;
    for (; count + 8 <= most; count += 8) {
        uint32_t differences = 0;
        KEEP_LOOP for (int i = 0; i < 8; i++) differences |= pixels[count + i] ^ colour;
        if (differences)
            break;
    }
    while (count < most && pixels[count] == colour)
        count++;
    return count;
}

typedef enum { RUN_FLAT, RUN_FLAT_MATCHED, RUN_COPY } run_kind;

/* serial.md, "Runs", rules 1 to 3: the span, and the type as a run_kind. How many pixels from here on are all but
 * certain: a copy of a trusted match, or more of a flat colour for as long as the row above, and the match if it
 * agrees, stay flat. An offset of at least MAX_SPAN keeps a run from reading the pixels that it writes. */
INLINE int plan_run(const pcontext_model *m, const uint32_t *here, int most, run_kind *kind) {
    const uint32_t *above = here - m->stride, *there = here - m->offset, west = here[-1], north = above[0];
    if (m->streak >= (uint32_t)m->plan->trust && m->offset >= MAX_SPAN) {
        *kind = RUN_COPY;
        return most;
    }
    if ((here[-2] ^ west) | (here[-3] ^ west) | (above[-2] ^ north) | (above[-1] ^ north) | (above[1] ^ north))
        return 0;
    int span = count_same(above + 2, north, most);
    *kind = m->streak >= 2 && there[-1] == west && m->offset >= MAX_SPAN ? RUN_FLAT_MATCHED : RUN_FLAT;
    return *kind == RUN_FLAT ? span : count_same(there, west, span);
}

/* serial.md, "Runs", and single pixels between them. The margins are those of serial.md, "Canvas and features". */
INLINE void pcontext_code_row(pcontext_model *m, coder *cod, const ctwi_job *job, int y, const bool quick,
                              bool decoding) {
    const int width = job->width;
    const uint32_t start = m->frame_offset + (uint32_t)(y + MARGIN) * m->stride + MARGIN;
    uint32_t *row = m->canvas + start, *samples = (uint32_t *)job->samples + (size_t)y * width;
    for (int i = 1; i <= MARGIN; i++)
        row[-i] = *(row - m->stride);
    int last_break = -512;
    for (int x = 0; x < width;) {
        const coder before = *cod;
        run_kind kind = RUN_FLAT;
        const uint32_t *there = row + x - m->offset, west = row[x - 1];
        int span = plan_run(m, row + x, MIN(width - x, MAX_SPAN), &kind), length = 0;
        if (span > 0) {
            if (!decoding && kind != RUN_COPY)
                length = count_same(samples + x, west, span);
            while (!decoding && kind == RUN_COPY && length < span && samples[x + length] == there[length])
                length++;
            const int context =
                (int)kind + 4 * (west == *(row + x - m->stride)) + 8 * (m->streak >= 16) + 16 * (span == MAX_SPAN);
            length = run_code(m->runs, cod, context, x - last_break, span, length, decoding);
            if (kind == RUN_COPY)
                memcpy(row + x, there, (size_t)length * sizeof *row);
            for (int i = 0; kind != RUN_COPY && i < length; i++)
                row[x + i] = west;
            memset(m->outcomes + x + 1, OUTCOME_RUN, (size_t)length);
            x += length;
        }
        if (span == 0 || length < span) {
            if (span)
                last_break = x, m->streak = 0;
            const uint32_t *broken = !span ? NULL : kind == RUN_COPY ? there + length : &west;
            if (quick)
                quick_code_pixel(m, cod, start + (uint32_t)x, x, broken, decoding ? 0 : samples[x], decoding);
            else
                pcontext_code_pixel(m, cod, start + (uint32_t)x, x, y, broken, decoding ? 0 : samples[x], decoding);
            x++;
        }
        if (!decoding && UNLIKELY(job->cost))
            job_charge(job, (size_t)y * width + x - 1, &before, cod);
    }
    for (int i = 0; i < MARGIN; i++)
        row[width + i] = row[width - 1];
    if (decoding)
        memcpy(samples, row, (size_t)width * sizeof *row);
}

/* serial.md, "Ranking". Copy in the frame before and rank its colours, so that whatever has moved since is found
 * again. */
static void study_before(pcontext_model *m, const ctwi_job *job) {
    for (int y = 0; y < job->height && !job->control[0]; y++) {
        const uint32_t start = (uint32_t)(y + MARGIN) * m->stride + MARGIN;
        memcpy(m->canvas + start, m->plan->before + (size_t)y * job->width, (size_t)job->width * sizeof *m->canvas);
        for (uint32_t position = start; !m->plan->quick && position < start + (uint32_t)job->width; position++) {
            const uint32_t *here = m->canvas + position;
            if (here[0] == here[-1] && here[0] == *(here - m->stride))
                continue;
            bucket *buckets[CTWI_MAX_ORDERS];
            find_buckets(m, here, buckets);
            for (int order = 0; order < m->orders.count; order++)
                bucket_add(buckets[order], *here, position);
        }
    }
}

INLINE ctwi_result pcontext_run(pcontext_model *m, ctwi_job *job, bool decoding) {
    coder cod = coder_start(job->bytes, job->size, decoding);
    if (m->plan->before)
        study_before(m, job);
    for (int y = 0; y < job->height; y++) {
        if (m->plan->quick)
            pcontext_code_row(m, &cod, job, y, true, decoding);
        else
            pcontext_code_row(m, &cod, job, y, false, decoding);
        ctwi_result result = job_poll(job, &cod, (int64_t)job->width * job->channels);
        if (result != CTWI_OK)
            return result;
    }
    return job_finish(job, &cod);
}

KERNEL_ENTRIES(pcontext)
