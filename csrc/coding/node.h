/* The mathematics of one context-tree node. Macros, so that doubles, floats and vectors share them.
 *
 * These are f, weighted and the new beta in format.md, "Context trees". */
#ifndef CTWI_NODE_H
#define CTWI_NODE_H

/* A node has seen n0 zeros and n1 ones where its prior expected e0 and e1. It gives a bit the prior times this
 * factor, normalised over both bits. With a prior of 1/2 and k = 1/2, e0 = e1 and this is the KT estimator. */
#define NODE_FACTOR(n_this, e_other, k) (((n_this) + (k)) * ((e_other) + (k)))

/* The node's weighted probability of a bit, from its own estimate and its child's weighted probability. The
 * reciprocal keeps the division out of the chain from child to parent. */
#define NODE_WEIGHT(beta, estimate, child) (((beta) * (estimate) + (child)) * (1 / ((beta) + 1)))

/* Beta after a bit to which the node gave `estimate` and its child gave `child`. */
#define NODE_NEXT_BETA(beta, estimate, child) ((beta) * (estimate) / (child))

#endif
