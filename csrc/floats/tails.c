/* A tail is noise, but for its trailing zeros: a float that is a difference, or was narrower once, has many.
 *
 * Follows floats.md, "4: levels and tails". The caller turns the codes into magnitudes. */
#include "coding/counter.h"
#include "coding/job.h"
#include "floats/floats.h"

enum { EXPONENTS = 64, MOST_FRACTION_BITS = 52, MOST_RAW_BITS = 24 };

typedef struct {
    counter zeros[EXPONENTS][MOST_FRACTION_BITS], lengths[12];
} tails_model;

size_t ctwi_tails_memory(const ctwi_tails_plan *plan, const ctwi_job *job) {
    const bool valid = job_is_valid(job, 1, 1) && in_range(plan->fraction_bits, 1, MOST_FRACTION_BITS) &&
                       in_range(plan->precision, 0, plan->fraction_bits) &&
                       in_range(plan->exponent, plan->precision + 1, 2047);
    return valid ? sizeof(tails_model) : 0;
}

/* A tail: its trailing zeros in unary, and then the bits above its lowest 1. */
INLINE uint64_t code_tail(counter *zeros, coder *cod, uint64_t value, int bits, bool decoding) {
    int at = 0;
    while (at < bits && !counter_code(zeros + at, cod, value >> at & 1, decoding))
        at++;
    uint64_t tail = (uint64_t)(at < bits) << at;
    for (at++; at < bits; at += MOST_RAW_BITS) {
        const int count = MIN(bits - at, MOST_RAW_BITS);
        tail |= (uint64_t)coder_raw(cod, (uint32_t)(value >> at) & ((1u << count) - 1), count, decoding) << at;
    }
    return tail;
}

/* A drop, which is at least 1: its bit length in unary, then the bits below the top one. */
INLINE int code_drop(tails_model *m, coder *cod, int drop, bool decoding) {
    int bits = 0;
    while (bits < 11 && counter_code(m->lengths + bits, cod, drop >> bits > 1, decoding))
        bits++;
    return 1 << bits | (bits ? (int)coder_raw(cod, (uint32_t)drop & ((1u << bits) - 1), bits, decoding) : 0);
}

INLINE ctwi_result tails_run(const ctwi_tails_plan *plan, ctwi_job *job, bool decoding) {
    const int fraction = plan->fraction_bits, lowest = plan->exponent - plan->precision;
    tails_model *m = job->workspace;
    coder cod = coder_start(job->bytes, job->size, decoding);
    uint64_t *sample = job->samples;
    for (int y = 0; y < job->height; y++) {
        for (int x = 0; x < job->width; x++, sample++) {
            if (!*sample)
                continue;
            int exponent = (int)(*sample >> fraction & 0xFFF);
            /* The table's row m = 0: the code says only that the float is small, so its exponent is coded here. */
            if (exponent < lowest) {
                exponent = lowest - code_drop(m, &cod, lowest - exponent, decoding);
                if (exponent < 0)
                    return CTWI_DAMAGED;
                if (decoding)
                    *sample = (uint64_t)exponent << fraction;
            }
            /* Each exponent below E has one more bit of tail, up to the whole fraction. */
            const int above = exponent - plan->exponent,
                      bits = MIN(fraction - plan->precision - MIN(above, 0), fraction);
            counter *zeros = m->zeros[MIN(MAX(above + EXPONENTS / 2, 0), EXPONENTS - 1)];
            *sample |= code_tail(zeros, &cod, *sample, bits, decoding);
        }
        const ctwi_result result = job_poll(job, &cod, 0);
        if (result != CTWI_OK)
            return result;
    }
    return job_finish(job, &cod);
}

ctwi_result ctwi_tails(const ctwi_tails_plan *plan, ctwi_job *job) {
    if (!ctwi_tails_memory(plan, job))
        return CTWI_BAD_PLAN;
    return job->decoding ? tails_run(plan, job, true) : tails_run(plan, job, false);
}
