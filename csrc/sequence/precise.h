/* Double-precision helpers for the sequence coders, free of libm so that every platform decodes alike. */
#ifndef CTWI_PRECISE_H
#define CTWI_PRECISE_H
#include "coding/coder.h"
#include "simd/fpenv.h"
#include "sequence/sequence.h"

#define LN2 0.6931471805599453

/* 2^exponent, cut to 2^-500 .. 2^500, beyond which no sum of doubles can tell the difference. */
INLINE double power_of_two(int64_t exponent) {
    uint64_t bits = (uint64_t)(1023 + MAX(MIN(exponent, 500), -500)) << 52;
    double power;
    memcpy(&power, &bits, sizeof power);
    return power;
}

/* x * 2^exponent, for x > 0, with the mantissa in [1, 2). */
INLINE ctwi_wide widen(double x, int64_t exponent) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    exponent += (int64_t)(bits >> 52) - 1023;
    bits = (bits << 12 >> 12) | (uint64_t)1023 << 52;
    memcpy(&x, &bits, sizeof x);
    return (ctwi_wide){x, exponent};
}

INLINE double narrow(ctwi_wide x) { return x.mantissa * power_of_two(x.exponent); }

static inline double precise_log2(double x) {
    ctwi_wide w = widen(x, 0);
    if (w.mantissa > 1.4142135623730951)
        w.mantissa /= 2, w.exponent++;
    double z = (w.mantissa - 1) / (w.mantissa + 1), sum = 0;
    for (int n = 21; n > 0; n -= 2)
        sum = sum * z * z + 1.0 / n;
    return (double)w.exponent + 2 * z * sum / LN2;
}

/* For x >= 0. */
static inline double precise_exp2(double x) {
    double whole = (double)(int64_t)MIN(x, 500), rest = (MIN(x, 500) - whole) * LN2, sum = 1;
    for (int n = 18; n > 0; n--)
        sum = 1 + sum * rest / n;
    return sum * power_of_two((int64_t)whole);
}

typedef struct {
    ctwi_sequence *sequence;
    coder cod;
    fp_state saved;
} session;

INLINE session session_start(ctwi_sequence *s) {
    s->bits = 0;
    return (session){s, coder_start(s->bytes, s->size, s->decoding), fp_enter()};
}

/* Code a bit whose two values have these probabilities, or numbers in proportion to them. */
static inline int session_code(session *run, double zero, double one, int bit) {
    double scaled = one / (zero + one) * CODER_ONE;
    bit = coder_bit(&run->cod, (uint32_t)MAX(MIN(scaled, 2147483647.0), 1.0), bit, run->sequence->decoding);
    run->sequence->bits += precise_log2((zero + one) / (bit ? one : zero));
    return bit;
}

INLINE ctwi_result session_end(session *run) {
    ctwi_sequence *s = run->sequence;
    fp_leave(run->saved);
    if (!s->decoding)
        s->size = coder_finish(&run->cod);
    return s->control[0] ? CTWI_CANCELLED : s->size > run->cod.size ? CTWI_FULL : CTWI_OK;
}

#define EACH_SYMBOL(s, t) for (int32_t t = (s)->past; t < (s)->past + (s)->length && !(s)->control[0]; t++)

#endif
