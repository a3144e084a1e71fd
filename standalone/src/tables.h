/* The presets that files name by number, and their weights. make_tables.py defines them from ctwimg/_models.
 *
 * In these taps, a cell's channel counts back from the one being coded. */
#ifndef CTWI_TABLES_H
#define CTWI_TABLES_H
#include "ctwimg.h"
#include "format1/format1.h"

/* Which taps and weights a channel uses, by what is known when it is coded. */
enum { ROLE_FIRST, ROLE_SECOND, ROLE_LATER, ROLE_ALONE, ROLES };

typedef struct {
    size_t count;
    const uint16_t *halves; /* IEEE binary16 */
} weights;

typedef struct {
    weights weights; /* none if the preset has no such network */
    ctwi_serial_network settings;
} network_preset;

typedef struct {
    ctwi_fit fits[CTWI_MAX_FITS];
    ctwi_taps scale, inputs;
    weights weights;
} predictor_role;

typedef struct {
    ctwi_network network;
    int fit_count, has_slices;
    predictor_role roles[ROLES];
} predictor_preset;

typedef struct {
    int count;
    const ctwi_context *contexts;
} ctw_role;

typedef struct {
    ctwi_tree tree;
    ctw_role roles[ROLES];
} ctw_preset;

typedef struct {
    int is_strips; /* if so, it needs nothing else */
    ctwi_ctm1_channel roles[ROLES];
    int depth, splits[CTWI_MAX_CONTEXT_BITS];
} ctm_preset;

typedef struct {
    ctwi_bitplane_plan plan;
    network_preset judge;
} bitplane_preset;

typedef struct {
    ctwi_pcontext_plan plan;
    network_preset rank_judge, escape_judge, shades[CTWI_SHADE_ROLES];
} pcontext_preset;

typedef struct {
    weights state, biases;
} dct_weights;

typedef struct {
    int inputs, modelled_bits;
    ctwi_network network;
    dct_weights dc[ROLE_LATER + 1], ac[ROLE_LATER + 1];
} dct_preset;

typedef struct {
    int contexts, modelled_bits;
    ctwi_tree tree; /* with the most table bits */
} dct_trees_preset;

#define DECLARE_PRESETS(kind)                                                                                          \
    extern const kind##_preset ctwi_##kind##_presets[];                                                                \
    extern const size_t ctwi_##kind##_preset_count

DECLARE_PRESETS(predictor);
DECLARE_PRESETS(ctw);
DECLARE_PRESETS(ctm);
DECLARE_PRESETS(bitplane);
DECLARE_PRESETS(pcontext);
DECLARE_PRESETS(dct);
DECLARE_PRESETS(dct_trees);

enum { CRC_TABLES = 8 };
extern const uint32_t ctwi_crc_tables[CRC_TABLES][256];

#endif
