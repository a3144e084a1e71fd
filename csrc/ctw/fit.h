/* Local weighted least squares: every lane keeps the normal equations of the pixels around it.
 *
 * A pixel inherits them from its neighbours at (-1, 0) and (2, -1), which are the same lane and the lane above one
 * step ago. So a window of hundreds of pixels costs one pass over the matrix a step.
 *
 * Follows lanes.md, "Fits". */
#ifndef CTWI_FIT_H
#define CTWI_FIT_H
#include "lanes/window.h"

enum { MAX_FIT_INPUTS = 40, SOLVE_ROWS = 4 };

typedef struct {
    const ctwi_fit *plan;
    tap_list inputs;
    lanes *x;    /* the inputs, then the target */
    lanes *sums; /* column by column, from the diagonal down to the target's row */
    lanes *weights;
    float *line; /* [delay][entry]: the lowest lane's sums, on their way to the top */
    int entries, countdown;
} fit;

/* Room for factoring, shared by all fits. */
typedef struct {
    vf upper[MAX_FIT_INPUTS + SOLVE_ROWS][MAX_FIT_INPUTS + 1], reciprocal[MAX_FIT_INPUTS];
} fit_scratch;

static bool fit_lay_out(fit *f, const ctwi_fit *plan, const window *w, arena *memory) {
    int n = plan->inputs.count;
    if (!in_range(n, 1, MAX_FIT_INPUTS) || plan->period < 1)
        return false;
    f->plan = plan, f->entries = n * (n + 3) / 2;
    ARENA_TAKE(memory, f->x, (size_t)n + 1);
    ARENA_TAKE(memory, f->sums, (size_t)f->entries + SOLVE_ROWS);
    ARENA_TAKE(memory, f->weights, (size_t)n);
    ARENA_TAKE(memory, f->line, (size_t)w->delay * f->entries);
    return window_bind(w, plan->inputs, &f->inputs, memory);
}

/* The weights from the sums. LDL' factoring, with the target carried as one more row. Rows go SOLVE_ROWS at a time to
 * hide the latency of each sum; what the last block computes past the target's row is never read. */
static void fit_solve(fit *f, fit_scratch *s, int p) {
    const int n = f->inputs.count;
    const lanes *column = f->sums;
    for (int j = 0; j < n; column += n + 1 - j, j++) {
        vf lower[MAX_FIT_INPUTS];
        for (int k = 0; k < j; k++)
            lower[k] = -(s->upper[j][k] * s->reciprocal[k]);
        for (int i = j; i <= n; i += SOLVE_ROWS) {
            vf sum[SOLVE_ROWS];
            UNROLL for (int r = 0; r < SOLVE_ROWS; r++) sum[r] = column[i - j + r].f[p];
            for (int k = 0; k < j; k++)
                UNROLL for (int r = 0; r < SOLVE_ROWS; r++) sum[r] = v_fma(s->upper[i + r][k], lower[k], sum[r]);
            UNROLL for (int r = 0; r < SOLVE_ROWS; r++) s->upper[i + r][j] = sum[r];
        }
        /* The relative part of the ridge outweighs rounding errors where inputs are collinear. */
        vf ridge = v_fma(column[0].f[p], v_set(1.0f / 32768), v_set(f->plan->ridge));
        s->reciprocal[j] = 1 / (v_max(s->upper[j][j], v_set(0)) + ridge);
    }
    for (int j = n - 1; j >= 0; j--) {
        vf sum = s->upper[n][j];
        for (int i = n - 1; i > j; i--)
            sum = v_fma(-s->upper[i][j], f->weights[i].f[p], sum);
        f->weights[j].f[p] = v_clamp(sum * s->reciprocal[j], -16, 16);
    }
}

/* guess = mid + the fitted combination of the inputs. */
static void fit_predict(fit *f, fit_scratch *scratch, const window *w, const lanes *mid, lanes *guess) {
    if (--f->countdown < 0) {
        f->countdown = f->plan->period - 1;
        EACH_PART(p) fit_solve(f, scratch, p);
    }
    const window_view view = window_look(w);
    lanes sum, *x = f->x;
    const lanes *weight = f->weights;
    UNROLL EACH_PART(p) sum.f[p] = v_set(0);
    for (const tap *t = f->inputs.taps, *end = t + f->inputs.count; t < end; t++, x++, weight++) {
        const lanes differences = tap_differences(view, *t);
        UNROLL EACH_PART(p) sum.f[p] = v_fma(x->f[p] = differences.f[p], weight->f[p], sum.f[p]);
    }
    UNROLL EACH_PART(p) guess->f[p] = mid->f[p] + sum.f[p];
}

/* Add this pixel to the sums, and pass them on. v_shift hands each lane's T to the lane below, and `line` keeps lane
 * 15's until lane 0 needs it. */
static void fit_learn(fit *f, const window *w, const lanes *target, const lanes *importance) {
    const int n = f->inputs.count;
    const vf west = v_set(f->plan->west), north = v_set(f->plan->north);
    const vf tiny = v_set(1e-9f); /* keeps flat areas from decaying into slow denormals */
    lanes *restrict sums = f->sums, *restrict x = f->x;
    float *restrict line = f->line + (size_t)w->slot * f->entries;
    x[n] = *target;
    for (int j = 0; j < n; j++) {
        lanes weighted;
        EACH_PART(p) weighted.f[p] = x[j].f[p] * importance->f[p];
        for (int i = j; i <= n; i++, sums++, line++) {
            float carry = *line;
            UNROLL EACH_PART(p) {
                vf sum = v_fma(weighted.f[p], x[i].f[p], sums->f[p]);
                sums->f[p] = v_fma(v_shift(sum, &carry), north, v_fma(sum, west, tiny));
            }
            *line = carry;
        }
    }
}

#endif
