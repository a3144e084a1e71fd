/* The papers' algorithms on plain sequences, in double precision and with nothing clipped or forgotten.
 * cffi reads this file too: keep it to plain declarations. */
#ifndef CTWI_SEQUENCE_H
#define CTWI_SEQUENCE_H
#include "ctwimg.h"

typedef struct {
    uint32_t *symbols; /* the past, oldest first, then the sequence */
    int32_t past, length;
    int32_t depth;
    int decoding;
    uint8_t *bytes;
    size_t size; /* of bytes; an encoder replaces it with the length that it needed, even if that was too much */
    volatile int64_t *control;
    double bits;     /* out: the ideal code length */
    int32_t records; /* out: one more than the last record in use */
} ctwi_sequence;

/* mantissa * 2^exponent: betas soon leave the range of a double. */
typedef struct {
    double mantissa;
    int64_t exponent;
} ctwi_wide;

/* A child of 0 is none, and so is a parent of -1. */
typedef struct {
    ctwi_wide beta;
    int32_t counts[2], children[3]; /* the third child follows the indeterminate symbol */
    int32_t parent, depth;          /* an unbounded tree has a record only where an edge ends */
    int32_t position;               /* in an unbounded tree, of a symbol that had this context */
} ctwi_record;

/* CTW to a bounded depth. weights[d] is that of a node's own estimate at depth d; NULL gives one half. `records` has
 * room for a node at each depth of each context. */
ctwi_result ctwi_weigh(ctwi_sequence *s, const double *weights, ctwi_record *records);

/* CTW to any depth, in 2 * length - 1 records, from index 1 on. */
ctwi_result ctwi_weigh_unbounded(ctwi_sequence *s, ctwi_record *records);

/* The KT estimator in each leaf of a given tree. */
ctwi_result ctwi_follow(ctwi_sequence *s, ctwi_record *tree);

typedef enum { CTWI_UNRANKED, CTWI_TIES_ALPHABETICAL, CTWI_TIES_FIRST_SEEN } ctwi_ranking;

/* P-Context; without ranking, Context. The past has `depth` symbols. `indices` receives each symbol's, from 0. */
size_t ctwi_rank_memory(const ctwi_sequence *s, int32_t alphabet);
ctwi_result ctwi_rank(ctwi_sequence *s, int32_t alphabet, ctwi_ranking ranking, double gamma, uint32_t *indices,
                      void *workspace);

#endif
