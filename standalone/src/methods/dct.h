/* The dct method (dct.md): a JPEG's coefficients. */
#ifndef READER_DCT_H
#define READER_DCT_H
#include "jpeg/jpeg.h"
#include "methods/kernel.h"

static ctwi_dct_model new_dct_model(work *w, const dct_weights *preset) {
    ctwi_dct_model model;
    model.state = new_state(w, preset->state);
    model.biases = new_state(w, preset->biases);
    return model;
}

/* `blocks` are zeroed, and as many as the grid has. */
static bool decode_dct(work *w, cursor *c, const ctwi_grid *grid, const planes *blocks) {
    enum { NO_TREES = 0, LEAST_TREE_BITS = 10 };
    const uint64_t preset_number = number(c), trees_field = number(c);
    const dct_preset *preset = PRESET(w, dct, preset_number);
    if (!preset)
        return false;
    ctwi_dct_plan plan = {.grid = *grid,
                          .inputs = preset->inputs,
                          .modelled_bits = preset->modelled_bits,
                          .network = preset->network,
                          .tree.table_bits = LEAST_TABLE_BITS};
    if (trees_field != NO_TREES) {
        const dct_trees_preset *trees = PRESET(w, dct_trees, trees_field - 1);
        if (!trees)
            return false;
        plan.contexts = trees->contexts;
        plan.modelled_bits = trees->modelled_bits;
        plan.tree = trees->tree;
        const uint64_t wanted = greater((uint64_t)bits_of(area_of(blocks)), LEAST_TREE_BITS);
        plan.tree.table_bits = (int)lesser(wanted, (uint64_t)trees->tree.table_bits);
    }
    for (int i = 0; i < grid->components; i++) {
        plan.dc[i] = new_dct_model(w, &preset->dc[i < ROLE_LATER ? i : ROLE_LATER]);
        plan.ac[i] = new_dct_model(w, &preset->ac[i < ROLE_LATER ? i : ROLE_LATER]);
    }
    const layer unused = binary_layer(1, 1);
    ctwi_job job = layer_job(w, take_rest(c), &unused, blocks->data);
    return RUN_KERNEL(w, dct, &plan, &job);
}

#endif
