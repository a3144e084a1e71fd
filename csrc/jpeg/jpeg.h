/* JPEG's DCT coefficients: the dct method that codes them, the scans that held them, and the pixels that they show.
 * cffi reads this file too. */
#ifndef CTWI_JPEG_H
#define CTWI_JPEG_H
#include "ctwimg.h"

/* A block is 64 int16 in zigzag order. Blocks are kept by rows of MCUs; within one, by component, row and column. */
typedef struct {
    int components, across[4], down[4]; /* each component's blocks in one MCU */
    int columns, rows;                  /* of MCUs */
    uint16_t steps[4][64];              /* the quantisers, in zigzag order */
} ctwi_grid;

/* ---- The dct method: the job's samples are the blocks, and its shape is not used ---- */

typedef struct {
    float *state;  /* the network's weights and Adam's moments */
    float *biases; /* likewise: the first layer's bias for each of the 64 positions */
} ctwi_dct_model;

typedef struct {
    ctwi_grid grid;
    int means_only;    /* decoders: stop after the DC coefficients */
    int inputs;        /* of the AC networks: 8, 16, 24 or 48 */
    int modelled_bits; /* of a value within its bracket; the rest are taken as even */
    int contexts;      /* of the trees, which may be 0 */
    ctwi_network network;
    ctwi_tree tree;
    ctwi_dct_model dc[4], ac[4];
} ctwi_dct_plan;

size_t ctwi_dct_memory(const ctwi_dct_plan *plan, const ctwi_job *job);
ctwi_result ctwi_dct(const ctwi_dct_plan *plan, ctwi_job *job);

/* ---- Huffman scans ---- */

typedef struct {
    uint8_t counts[16], symbols[256]; /* as in a DHT segment */
} ctwi_huffman_table;

enum { CTWI_FIRST_RESTART = 0xD0 };

/* What libjpeg reads but never writes. */
typedef enum {
    CTWI_ZERO_RUNS,  /* a block of a progressive scan ends in `size` needless runs of zeros */
    CTWI_LONG_RUN,   /* the run of empty bands before this block and its marker claims `size` more blocks */
    CTWI_STRAY_BYTES /* `size` bytes from byte `place` on stand before a restart marker; only a reader knows these */
} ctwi_oddity_kind;

typedef struct {
    ctwi_oddity_kind kind;
    uint32_t place, size;
} ctwi_oddity;

typedef struct {
    ctwi_grid grid;
    int count, members[4]; /* the components in this scan */
    int columns, rows;     /* the blocks that it covers, if it has one component */
    ctwi_huffman_table dc[4], ac[4];
    int progressive, first, last, refines, shift, restart;
    int16_t *blocks;
    uint8_t *bytes;
    size_t size; /* a reader replaces it with the bytes that it used */
    /* What the writer chose. A reader replaces each count with the number that it found. */
    uint8_t *pads; /* the last byte before each marker, with the data bits set; the last one stands for all later */
    size_t pad_count;
    uint32_t *quirks; /* blocks where the end of a band is written otherwise than libjpeg would, in order */
    size_t quirk_count;
    ctwi_oddity *oddities; /* in order */
    size_t oddity_count;
    volatile int64_t *control;
} ctwi_scan;

ctwi_result ctwi_read_scan(ctwi_scan *scan);
ctwi_result ctwi_write_scan(ctwi_scan *scan);

/* ---- Scans of samples: lossless JPEG (T.81 annex H) and JPEG-LS (T.87) ---- */

typedef struct {
    int columns, rows, components; /* at most 4 components, none subsampled */
    uint16_t *samples;             /* [row][column][component] */
    int writing;
    uint8_t *bytes;
    size_t size; /* a writer replaces it with the bytes that it wrote */
    volatile int64_t *control;
} ctwi_sample_scan;

typedef struct {
    int precision;    /* after the point transform */
    int predictor;    /* 1 to 7 */
    int restart_rows; /* 0 for no restart markers */
    ctwi_huffman_table tables[4];
} ctwi_lossless_plan;

typedef struct {
    int by_sample;                                /* whether the components are interleaved by sample, not by line */
    int maximum, tolerance, thresholds[3], reset; /* MAXVAL, NEAR, T1 to T3 and RESET */
} ctwi_ls_plan;

ctwi_result ctwi_lossless_scan(const ctwi_lossless_plan *plan, ctwi_sample_scan *scan);
ctwi_result ctwi_ls_scan(const ctwi_ls_plan *plan, ctwi_sample_scan *scan);

/* ---- Pixels, as libjpeg-turbo computes them ---- */

/* The job's bytes are the blocks, and its samples are the window's pixels, [y][x][component]. */
typedef struct {
    ctwi_grid grid;
    int height, width;            /* of the frame, counted from the first of the blocks */
    int is_ycc;                   /* whether the first three components are luma and chroma */
    int left, top, right, bottom; /* of the window */
} ctwi_reconstruct_plan;

size_t ctwi_reconstruct_memory(const ctwi_reconstruct_plan *plan, const ctwi_job *job);
ctwi_result ctwi_reconstruct(const ctwi_reconstruct_plan *plan, ctwi_job *job);

/* One component's samples, [8 * rows * down][8 * columns * across]. */
void ctwi_inverse_dct(const ctwi_grid *grid, const int16_t *blocks, int component, uint8_t *samples);

/* Repeat or blend `height` x `width` samples, `stride` apart, into [height * down][width * across]. */
void ctwi_upsample(const uint8_t *samples, size_t stride, int width, int height, int across, int down, uint8_t *out);

/* In place, on the first three of every `channels` bytes. */
void ctwi_ycc_to_rgb(uint8_t *pixels, size_t count, int channels);

/* ---- Finding the coefficients behind pixels, for encoders ---- */

/* What is known of one block's samples. */
typedef struct {
    float values[64];
    float doubts[64]; /* the variance of each, beyond that of rounding */
    float sides[64];  /* 1 or -1 if the sample was clipped, and may lie that way from its value; else 0 */
} ctwi_evidence;

typedef struct {
    float waves[64][64]; /* each coefficient's samples */
    float powers[64];    /* each coefficient's mean square in this image */
    uint16_t steps[64];
} ctwi_component;

/* Replaces each of the blocks by one that agrees better with the evidence, if it finds one. */
void ctwi_recover_blocks(const ctwi_component *component, const ctwi_evidence *evidence, int16_t *blocks, size_t count);

#endif
