/* Gathers what the encoder needs to fit the ctm method's predictors. No decoder runs this. */
#ifndef CTWI_CTM_SURVEY_H
#define CTWI_CTM_SURVEY_H
#include "ctm/inputs.h"

INLINE float delta_at(const ctwi_job *job, int channel, size_t pixel, int dx, int dy, const int bytes) {
    const size_t area = (size_t)job->width * job->height,
                 at = channel * area + pixel + (size_t)((ptrdiff_t)dy * job->width + dx);
    return (float)((int32_t)sample_at(job->samples, at, bytes) -
                   (channel ? (int32_t)sample_at(job->samples, at - area, bytes) : 0));
}

INLINE uint32_t sign_of(float x) { return bits_of(x) >> 31; }

INLINE void survey_sample(const ctwi_ctm_plan *plan, const ctwi_job *job, int c, size_t pixel, uint32_t class_index,
                          float spread, const int role, const int bytes) {
    const int16_t *weights = plan->predictors.weights[c][class_index];
    float bases[ROLES], guess = 0;
    lanes x = {0};
    UNROLL for (int back = 0; back <= role; back++) bases[back] =
        delta_at(job, c - back, pixel, back ? 0 : -1, 0, bytes);
    UNROLL for (int i = 0; i < INPUT_COUNTS[role]; i++) {
        const ctm_input in = INPUTS[role][i];
        x.lane[i] = delta_at(job, c - in.back, pixel, in.dx, in.dy, bytes) - bases[in.back];
        guess += x.lane[i] * weights[i];
    }
    x.lane[LANES - 1] = delta_at(job, c, pixel, 0, 0, bytes) - bases[0];
    const float error = magnitude(x.lane[LANES - 1] - guess / CTWI_WEIGHT_UNIT);
    const float importance = 1 / (spread * (plan->predictors.busy ? 0.5f + error : spread));
    plan->lengths[32 * (c + 1) + bit_length((uint32_t)MIN(error, 1e9f))]++;
    vf weighted[PARTS];
    EACH_PART(p) weighted[p] = x.f[p] * importance;
    UNROLL for (int i = 0; i < LANES; i++) {
        float *row = plan->equations[c * CTWI_CLASSES + (int)class_index].sums[i];
        if (i < INPUT_COUNTS[role] || i == LANES - 1)
            EACH_PART(p) v_store(row + p * WIDTH, v_load(row + p * WIDTH) + weighted[p] * x.lane[i]);
    }
}

INLINE void survey_with(const ctwi_ctm_plan *plan, const ctwi_job *job, const int bytes) {
    for (int y = 2, x = 2; job->width > 4 && y < job->height; y++, x -= job->width - 4)
        for (; x < job->width - 2; x += plan->stride) {
            const size_t pixel = (size_t)y * job->width + x;
#define AT(dx, dy) delta_at(job, 0, pixel, dx, dy, bytes)
            const float GRADIENTS(across, down, magnitude, AT), spread = 2 + (across + down) / 8;
#undef AT
            const uint32_t class_index = CLASS_OF(across, down, (float)plan->predictors.busy, sign_of);
            plan->lengths[bit_length((uint32_t)(across + down)) & 31]++;
            survey_sample(plan, job, 0, pixel, class_index, spread, 0, bytes);
            if (job->channels > 1)
                survey_sample(plan, job, 1, pixel, class_index, spread, 1, bytes);
            for (int c = 2; c < job->channels; c++)
                survey_sample(plan, job, c, pixel, class_index, spread, 2, bytes);
        }
}

static void ctm_survey(const ctwi_ctm_plan *plan, const ctwi_job *job) {
    if (plan->sample_bytes == 1)
        survey_with(plan, job, 1);
    else
        survey_with(plan, job, plan->sample_bytes);
}

#endif
