/* The dct method: a network predicts each of a JPEG's coefficients from the blocks around it, and context trees correct
 * it. First come the DC coefficients of every component, then the others. Compiled once for each instruction set.
 *
 * Follows dct.md. */
#include "dct/lean_inputs.h"

typedef struct {
    network net;
    lane_forest forest;
    float *biases;
} dct_predictor;

typedef struct {
    const ctwi_dct_plan *plan;
    questioner asker;
    lane_coder coders; /* a byte network codes directly, with these, instead of asking */
    dct_predictor dc[4], ac[4];
    dc_plane means[4], guides[2];
    dc_view *dc_view;
    ac_view *ac_view;
    forecast *guess;
} dct_model;

static bool predictor_lay_out(dct_predictor *to, const ctwi_dct_plan *plan, const ctwi_dct_model *from, int inputs,
                              arena *memory) {
    to->biases = from->biases;
    /* The mask 2 makes context 1 the child of context 0, as in dct.md, "Questions". */
    lane_forest_lay_out(&to->forest, plan->contexts, plan->contexts > 1 ? 2 : 0, QUESTION_SETS, memory);
    return network_lay_out(&to->net, &plan->network, inputs, from->state, memory);
}

static void dc_plane_lay_out(dc_plane *plane, size_t blocks, arena *memory) {
    ARENA_TAKE(memory, plane->values, blocks);
    ARENA_TAKE(memory, plane->errors, blocks);
}

/* The kernel is compiled for these alone. */
static bool is_known_design(const ctwi_dct_plan *plan) {
    if (plan->network.bytes)
        return plan->network.outputs < MAX_OUTPUTS && !plan->contexts &&
               (plan->inputs == LEAN_INPUTS || plan->inputs == 16);
    if (plan->network.outputs == MAX_OUTPUTS)
        return plan->inputs == 48;
    return plan->inputs == 16 || plan->inputs == 24;
}

static bool dct_lay_out(dct_model *m, const ctwi_dct_plan *plan, const ctwi_job *job, arena *memory) {
    (void)job;
    memset(m, 0, sizeof *m);
    m->plan = m->asker.plan = plan;
    if (!grid_is_valid(&plan->grid) || plane_of(&plan->grid, NULL, 0).mcu_row * (size_t)plan->grid.rows > 1 << 16 ||
        !is_known_design(plan) || !plan->network.narrow || !in_range(plan->contexts, 0, DCT_CONTEXTS) ||
        !lane_walk_lay_out(&m->asker.walk, &plan->tree, memory))
        return false;
    size_t most = 0;
    for (int c = 0; c < plan->grid.components; c++) {
        const block_plane plane = plane_of(&plan->grid, NULL, c);
        m->means[c].width = plane.width, m->means[c].height = plane.height;
        dc_plane_lay_out(&m->means[c], (size_t)(plane.width * plane.height), memory);
        most = MAX(most, (size_t)(plane.width * plane.height));
        if (!predictor_lay_out(&m->dc[c], plan, &plan->dc[c], DC_INPUTS, memory) ||
            !predictor_lay_out(&m->ac[c], plan, &plan->ac[c], plan->inputs, memory))
            return false;
    }
    dc_plane_lay_out(&m->guides[0], most, memory), dc_plane_lay_out(&m->guides[1], most, memory);
    ARENA_TAKE(memory, m->dc_view, 1), ARENA_TAKE(memory, m->ac_view, 1), ARENA_TAKE(memory, m->guess, 1);
    return true;
}

/* dct.md, "The forecast", or dct.md, "Byte presets" if `direct`. The first input is the constant 1, so its weights are
 * the bias. Each position has its own. */
INLINE void dct_predict(dct_predictor *p, int k, forecast *guess, const int outputs, const bool direct) {
    const layer *first = &p->net.layers[0];
    if (direct) {
        p->net.bytes.biases = p->biases + k * first->outputs;
        network_predict(&p->net, guess->out);
        direct_read(guess);
        return;
    }
    for (int i = 0; i < first->outputs; i += WIDTH)
        v_store(first->factors + i, factor_of(v_load(p->biases + k * first->outputs + i), true));
    /* Passing through 1 flushes inputs that are too small for their products to be exact. */
    for (lanes *x = network_units(&p->net, 0), *end = x + first->inputs; x < end; x++)
        EACH_PART(q) x->f[q] = narrowed(x->f[q] + 1 - 1, true);
    network_predict(&p->net, guess->out);
    forecast_read(guess, outputs);
}

/* dct.md, "The forecast": the network learns from the slopes that have been filled in, and so does row k of the biases.
 * `errors` and the rate are taken first, because network_learn moves on to the next step. */
static void dct_learn(dct_predictor *p, int k) {
    const layer *first = &p->net.layers[0];
    const float *errors = first->columns + p->net.filled * LANES * first->outputs;
    adam a = network_pace(&p->net);
    a.size = 64 * (size_t)first->outputs, a.forget = 1.0f / 16, a.rate *= p->net.plan->hidden_pace;
    network_learn(&p->net);
    for (int i = 0; p->net.plan->hidden_pace > 0 && i < first->outputs; i += WIDTH) {
        vf sum = v_set(1e-12f);
        for (int l = 0; l < LANES; l++)
            sum += v_load(errors + l * first->outputs + i);
        adam_move(p->biases + k * first->outputs + i, sum, a);
    }
}

INLINE void dct_slopes(dct_predictor *p, const forecast *guess, const lanes *value, const lanes *live,
                       const int outputs, const bool direct) {
    if (direct)
        direct_slopes(guess, value, live, network_slopes(&p->net));
    else
        forecast_slopes(guess, value, live, network_slopes(&p->net), outputs);
}

/* Whether this step is one to learn from. */
INLINE bool dct_is_awake(dct_predictor *p) {
    const bool awake = !p->net.resting;
    p->net.resting -= !awake;
    return awake;
}

INLINE float step_of(const ctwi_grid *grid, int c, int k) { return (float)MAX(grid->steps[c][k], 1); }
INLINE int16_t to_coefficient(float value) { return (int16_t)clamp(value, -32768, 32767); }

/* The first component and the one before, on this one's grid. For the second component, guide 1 is still all zeros. */
static void resample_guides(dct_model *m, int c) {
    for (int g = 0; g < MIN(c, 2); g++) {
        const dc_plane *other = &m->means[g ? c - 1 : 0];
        dc_resample(other, other->values, &m->means[c], m->guides[g].values);
        dc_resample(other, other->errors, &m->means[c], m->guides[g].errors);
    }
}

/* dct.md, "DC coefficients", for one component. */
INLINE ctwi_result dct_code_dc(dct_model *m, ctwi_job *job, int c, const int outputs, const bool direct,
                               bool decoding) {
    dct_predictor *predictor = &m->dc[c];
    dc_view *view = memset(m->dc_view, 0, sizeof *view);
    const dc_plane *own = &m->means[c];
    const float step = step_of(&m->plan->grid, c, 0);
    wave w = wave_start(plane_of(&m->plan->grid, job->samples, c));
    ctwi_result result = CTWI_OK;
    resample_guides(m, c);
    m->asker.forest = &predictor->forest;
    /* DC coefficients start at step 1. */
    wave_advance(&w);
    for (int t = 1; t < w.steps && (result = job_poll(job, &m->asker.cod, 0)) == CTWI_OK; t++) {
        lanes value = {0}, errors, never = {0}, ends = {0};
        wave_advance(&w), dc_gather(view, &w, own, c ? m->guides : NULL);
        dc_inputs(view, step, network_units(&predictor->net, 0), m->guess->terms);
        dct_predict(predictor, 0, m->guess, outputs, direct);
        dc_contexts(view, c, predictor->forest.count, m->asker.walk.hashes);
        if (!decoding)
            dc_load_truth(view, &w, &value);
        if (direct)
            code_directly(&m->coders, m->guess, &w.live, &never, &ends, &value, decoding);
        else
            ask_value(&m->asker, m->guess, &w.live, &value, outputs, decoding);
        if (dct_is_awake(predictor)) {
            dct_slopes(predictor, m->guess, &value, &w.live, outputs, direct);
            EACH_PART(p) network_slopes(&predictor->net)[ENDS].f[p] = v_set(0);
            dct_learn(predictor, 0);
        }
        EACH_PART(p) errors.f[p] = v_round((value.f[p] - m->guess->mean.f[p]) * w.live.f[p] * 16) * (step / 16);
        dc_learn(view, &errors);
        for (uint32_t mask = lanes_above_zero(&w.live); mask; mask &= mask - 1) {
            const int l = trailing_zeros(mask), at = w.y[l] * own->width + w.x[l];
            const int16_t coefficient = to_coefficient(value.lane[l] + view->base.lane[l]);
            if (decoding)
                block_at(&w.plane, w.x[l], w.y[l])[0] = coefficient;
            own->values[at] = coefficient * step, own->errors[at] = errors.lane[l];
        }
    }
    return result;
}

/* dct.md, "One place", for k from 1 to 63. The AC coefficients of one block in each lane. At the start, and after each
 * that is not 0, a block may end. */
INLINE void dct_code_blocks(dct_model *m, const wave *w, int c, const int inputs, const int outputs, const bool direct,
                            bool decoding) {
    dct_predictor *predictor = &m->ac[c];
    ac_view *view = m->ac_view;
    forecast *guess = m->guess;
    int16_t *blocks[LANES];
    lanes live = w->live, may_end = live, topic = {0};
    for (int l = 0; decoding && l < LANES; l++)
        blocks[l] = live.lane[l] ? block_at(&w->plane, w->x[l], w->y[l]) : NULL;
    const bool lean = direct && inputs == LEAN_INPUTS;
    ac_begin_block(view);
    for (int k = 1; k < 64 && lanes_above_zero(&live); k++) {
        if (lean)
            lean_ac_inputs(view, k, network_units(&predictor->net, 0), guess->terms);
        else
            ac_inputs(view, k, network_units(&predictor->net, 0), guess->terms, inputs, outputs, direct);
        dct_predict(predictor, k, guess, outputs, direct);
        if (predictor->forest.count)
            ac_contexts(view, c, k, guess, predictor->forest.count, m->asker.walk.hashes);
        lanes one = guess->ends, ends, value = view->around.truth[k];
        /* An encoder's answer: positive once k is past the block's last coefficient. */
        EACH_PART(p) ends.f[p] = (float)k - view->around.truth_last.f[p];
        if (direct)
            code_directly(&m->coders, guess, &live, &may_end, &ends, &value, decoding);
        else
            ask_lanes(&m->asker, ASK_END, &topic, &may_end, &one, &ends, decoding);
        EACH_PART(p) live.f[p] -= ends.f[p];
        if (!direct)
            ask_value(&m->asker, guess, &live, &value, outputs, decoding);
        if (dct_is_awake(predictor)) {
            lanes *slopes = network_slopes(&predictor->net);
            dct_slopes(predictor, guess, &value, &live, outputs, direct);
            EACH_PART(p) slopes[ENDS].f[p] = tamed(2 * (guess->ends.f[p] - ends.f[p]) * may_end.f[p]);
            dct_learn(predictor, k);
        }
        EACH_PART(p) value.f[p] = v_clamp(value.f[p], -32768, 32767), may_end.f[p] = v_min(v_abs(value.f[p]), v_set(1));
        ac_learn(view, k, guess, &value, &live, inputs, lean);
        for (uint32_t mask = decoding ? lanes_above_zero(&may_end) : 0; mask; mask &= mask - 1)
            blocks[trailing_zeros(mask)][k] = (int16_t)value.lane[trailing_zeros(mask)];
    }
}

/* dct.md, "A block's surroundings". Blocks that a smaller network never reads are not loaded. */
static void dct_gather(dct_model *m, const ctwi_job *job, const wave *w, int c) {
    const ctwi_grid *grid = &m->plan->grid;
    ac_view *view = m->ac_view;
    surroundings *s = &view->around;
    surroundings_advance(s, w, view->steps, m->plan->inputs > 24);
    for (int g = m->plan->inputs > 16 ? 0 : MAX(view->guides - 1, 0); g < view->guides; g++) {
        const block_plane other = plane_of(grid, job->samples, g ? c - 1 : 0);
        float steps[64];
        for (int k = 0; k < 64; k++)
            steps[k] = step_of(grid, g ? c - 1 : 0, k);
        load_guide(s, &s->guides[g], w, &other, steps);
    }
    if (m->plan->inputs == LEAN_INPUTS)
        find_edges(s, w, &m->means[c], true);
    else
        find_edges(s, w, &m->means[c], false);
    if (!job->decoding)
        load_truth(s, w);
}

/* dct.md, "AC coefficients", for one component. */
INLINE ctwi_result dct_code_ac(dct_model *m, ctwi_job *job, int c, const int outputs, const bool direct,
                               bool decoding) {
    ac_view *view = memset(m->ac_view, 0, sizeof *view);
    wave w = wave_start(plane_of(&m->plan->grid, job->samples, c));
    ctwi_result result = CTWI_OK;
    for (int k = 0; k < 64; k++) {
        view->units[k] = 1 / (view->steps[k] = step_of(&m->plan->grid, c, k));
        view->vicinities[k] = vicinity_of(NATURAL[k]);
    }
    view->guides = m->plan->inputs == LEAN_INPUTS ? 0 : MIN(c, 2), m->asker.forest = &m->ac[c].forest;
    for (int t = 0; t < w.steps && (result = job_poll(job, &m->asker.cod, 64 * LANES)) == CTWI_OK; t++) {
        wave_advance(&w), dct_gather(m, job, &w, c);
        dct_code_blocks(m, &w, c, m->plan->inputs, outputs, direct, decoding);
    }
    return result;
}

INLINE ctwi_result dct_run_with(dct_model *m, ctwi_job *job, const int outputs, const bool direct, bool decoding) {
    ctwi_result result = CTWI_OK;
    m->asker.cod = coder_start(job->bytes, job->size, decoding);
    if (direct)
        lane_coder_start(&m->coders, job, decoding);
    for (int c = 0; c < m->plan->grid.components && result == CTWI_OK; c++)
        result = dct_code_dc(m, job, c, outputs, direct, decoding);
    for (int c = 0; c < m->plan->grid.components && result == CTWI_OK && !m->plan->means_only; c++)
        result = dct_code_ac(m, job, c, outputs, direct, decoding);
    if (result != CTWI_OK)
        return result;
    return direct ? lane_coder_finish(&m->coders, job) : job_finish(job, &m->asker.cod);
}

/* Each design stands apart, and serves both directions: a compiler's time grows faster than a function's length. */
NOT_INLINED ctwi_result dct_run_direct(dct_model *m, ctwi_job *job) {
    return dct_run_with(m, job, 8, true, job->decoding);
}

NOT_INLINED ctwi_result dct_run_small(dct_model *m, ctwi_job *job) {
    return dct_run_with(m, job, 8, false, job->decoding);
}

NOT_INLINED ctwi_result dct_run_large(dct_model *m, ctwi_job *job) {
    return dct_run_with(m, job, MAX_OUTPUTS, false, job->decoding);
}

INLINE ctwi_result dct_run(dct_model *m, ctwi_job *job, bool decoding) {
    (void)decoding;
    if (m->plan->network.bytes)
        return dct_run_direct(m, job);
    return m->plan->network.outputs == MAX_OUTPUTS ? dct_run_large(m, job) : dct_run_small(m, job);
}

KERNEL_ENTRIES(dct)
