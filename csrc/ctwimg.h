/* The image coders. Each runs a plan, made in Python, on one tile of planar samples.
 *
 * The caller owns every buffer. Ask ctwi_X_memory for the workspace size, which is 0 for a plan that is not valid,
 * then call ctwi_X with that many zeroed bytes. Nothing is shared between calls, so any thread may make them.
 * cffi reads this file too: keep it to plain declarations.
 *
 * Comments in these folders name the page and heading of the specification that the code follows. The pages are
 * docs/format.md and those in docs/format/. A bare step, or a name such as bit(P), is from the section that the top of
 * the file names. What such code computes is frozen, down to the order of float operations. Code marked "only for
 * speed" may change if its results do not, and code marked "encoders only" if what it writes still decodes. */
#ifndef CTWIMG_H
#define CTWIMG_H
#include <stddef.h>
#include <stdint.h>

typedef enum { CTWI_OK, CTWI_FULL, CTWI_DAMAGED, CTWI_CANCELLED, CTWI_BAD_PLAN } ctwi_result;
typedef enum { CTWI_PORTABLE, CTWI_AVX2, CTWI_AVX512, CTWI_NEON } ctwi_isa;

enum {
    CTWI_MAX_CHANNELS = 16,
    CTWI_MAX_BITS = 22, /* of ctw and ctm samples: floats must hold them with a fraction */
    CTWI_MAX_TAPS = 160,
    CTWI_MAX_FITS = 3,
    CTWI_MAX_LAYERS = 4,
    CTWI_MAX_CONTEXTS = 48
};

/* Whether this build and this CPU can run an instruction set. All of them give the same bytes. */
int ctwi_isa_available(ctwi_isa isa);

/* Put this thread's rounding and denormals into their IEEE defaults, and back. The coders do so themselves; these are
 * for the caller, whose plan must come out the same too. */
typedef struct {
    uint64_t opaque[32];
} ctwi_saved_mode;
void ctwi_enter_default_mode(ctwi_saved_mode *saved);
void ctwi_leave_default_mode(const ctwi_saved_mode *saved);

typedef struct {
    int width, height, channels;
    uint32_t maximum[CTWI_MAX_CHANNELS]; /* each channel's samples lie in 0 .. maximum */
    void *samples;                       /* of the type that the method names */
    int decoding;
    uint8_t *bytes;
    size_t size; /* of bytes; an encoder replaces it with the length that it wrote */
    void *workspace;
    uint32_t *links; /* for an encoder with a coder in each lane: size / 2 words, which need not be zeroed */
    ctwi_isa isa;
    volatile int64_t *control; /* [0]: set it to cancel; [1]: grows by the samples coded */
    float *cost;               /* NULL, or height x width: an encoder adds the bits that each pixel took */
} ctwi_job;

/* How the nodes of a context tree count and how their trees are mixed. */
typedef struct {
    float k;           /* the estimator's prior count */
    float count_limit; /* a node's counts shrink once they pass this */
    float beta_limit;  /* betas stay between this and its reciprocal */
    float share_rate;  /* how fast the betas shared by nodes with like counts move */
    float mix_rate;
    float certain; /* the trees are skipped where a cheaper model is within this of 0 or 1 */
    int table_bits;
} ctwi_tree;

/* The shape of a network, and how it learns. */
typedef struct {
    int hidden_count, hidden[CTWI_MAX_LAYERS], outputs;
    int batch;          /* steps between updates of the weights */
    int settling, rest; /* an update is followed by min(updates / settling, rest) steps without learning */
    int narrow;         /* whether factors keep only 12 bits; not in the first release */
    int bytes;          /* whether the one hidden layer multiplies bytes */
    int updates;        /* that the moments have already seen */
    float first_rate, last_rate, rate_half_life;
    float hidden_pace; /* the hidden layers' rate over the last layer's. At 0 they cost nothing to learn */
} ctwi_network;

/* A network for one decision at a time: see coding/serial_network.h. */
typedef struct {
    float *weights; /* NULL for none. Each layer as [row][unit]. They go on learning in place */
    size_t size;
    int hidden[2];
    float rate;
    int rest; /* lessons that are skipped after each one */
} ctwi_serial_network;

/* A judge is such a network, that mixes the trees of the serial methods. Its rows are the method's, then each
 * context's. */
enum { CTWI_CLUE_ROWS = 1280, CTWI_CONTEXT_ROWS = 65, CTWI_JUDGE_OUTPUTS = 8 };

/* ---- ctw: samples are int32 [channel][y][x] ---- */

/* The planes that are known about each pixel: two shared ones, and these kinds for each channel. */
enum { CTWI_ZERO, CTWI_PARITY, CTWI_SHARED_PLANES };
enum { CTWI_BEFORE = -1 }; /* with slices, one more kind: the delta at (1, 1) from this place in the slice before */
enum { CTWI_VALUE, CTWI_DELTA, CTWI_MID, CTWI_MEAN, CTWI_GUESS /* one for each fit */ };

typedef struct {
    int channel; /* -1 for a shared plane */
    int kind, dx, dy;
} ctwi_cell;

/* Every input of every predictor is gain * (a - b). */
typedef struct {
    ctwi_cell a, b;
    float gain;
} ctwi_tap;

typedef struct {
    int count;
    const ctwi_tap *taps;
} ctwi_taps;

/* A weighted least-squares predictor, refitted as the tile is coded. */
typedef struct {
    ctwi_taps inputs;
    float west, north; /* the shares of their statistics that the pixels at (-1, 0) and (2, -1) pass on */
    float ridge;
    int period; /* steps between solutions */
} ctwi_fit;

typedef struct {
    ctwi_taps taps;
    int deepens; /* whether it is the child of the context before it, rather than the root of a new tree */
} ctwi_context;

typedef struct {
    ctwi_fit fits[CTWI_MAX_FITS];
    ctwi_taps scale, inputs;
    float *state; /* the network's weights, then Adam's two moments; all three change as it learns */
    int context_count;
    ctwi_context contexts[CTWI_MAX_CONTEXTS];
} ctwi_ctw_channel;

typedef struct {
    int fit_count;
    int lane_coders;  /* whether each lane has a range coder of its own; a byte network needs them */
    int slice_height; /* 0, or from 8 up if the tile is a stack of slices */
    ctwi_network network;
    ctwi_tree tree;
    ctwi_ctw_channel channels[CTWI_MAX_CHANNELS];
} ctwi_ctw_plan;

size_t ctwi_ctw_memory(const ctwi_ctw_plan *plan, const ctwi_job *job);
ctwi_result ctwi_ctw(const ctwi_ctw_plan *plan, ctwi_job *job);

/* ---- ctm: samples are unsigned [channel][y][x], of sample_bytes each ---- */

enum { CTWI_CLASSES = 8, CTWI_CTM_INPUTS = 15, CTWI_WEIGHT_UNIT = 256 };

/* What the stream says first. A decoder's is all zeros. */
typedef struct {
    int busy;                     /* the gradient from which the upper four classes apply */
    int quiet[CTWI_MAX_CHANNELS]; /* errors count in units of 2^quiet */
    int16_t weights[CTWI_MAX_CHANNELS][CTWI_CLASSES][CTWI_CTM_INPUTS]; /* those that a channel lacks are 0 */
} ctwi_predictors;

/* The normal equations of one class. The last row and column are the target's. */
typedef struct {
    float sums[16][16];
} ctwi_equations;

typedef struct {
    int sample_bytes;
    int pruned; /* an encoder leaves out this many of the tree's deepest levels, which is quicker */
    ctwi_predictors predictors;
    /* With `equations`, [channel][class], the job codes nothing. It adds every stride-th pixel to them, weighed down by
     * its error under these predictors, and counts the bit lengths of the gradients and of each channel's errors. */
    ctwi_equations *equations;
    uint32_t *lengths; /* [1 + channel][32] */
    int stride;
} ctwi_ctm_plan;

size_t ctwi_ctm_memory(const ctwi_ctm_plan *plan, const ctwi_job *job);
ctwi_result ctwi_ctm(const ctwi_ctm_plan *plan, ctwi_job *job);

/* ---- bitplane: samples are [plane][y][(width + 7) / 8] bytes, top plane and low bit first; maximum is 1 ---- */

/* A context is a mask over seven words. 0 to 3: a byte for each column from dx = -8 to 7, whose bit i is the row at
 * dy = -1 - i. 4: bit i is the pixel at dx = -1 - i. 5 and 6: a byte for each column from dx = -4 to 3, with two bits
 * for each row from dy = 1 up to -2, which hold what the planes above spell there, cut to 3. */
typedef struct {
    uint32_t mask[7];
    int deepens;
} ctwi_template;

typedef struct {
    int planes;
    int blank_rows, blank_columns; /* a run starts where this much above and around is all one colour */
    ctwi_tree tree;
    int context_count;
    ctwi_template contexts[CTWI_MAX_CONTEXTS];
    ctwi_serial_network judge;
} ctwi_bitplane_plan;

size_t ctwi_bitplane_memory(const ctwi_bitplane_plan *plan, const ctwi_job *job);
ctwi_result ctwi_bitplane(const ctwi_bitplane_plan *plan, ctwi_job *job);

/* ---- pcontext: samples are uint32 [y][x], with the channels side by side, the first in the lowest bits ---- */

enum { CTWI_NEIGHBOURS = 24, CTWI_MAX_ORDERS = 8, CTWI_MAX_RANKS = 24, CTWI_GUESSES = 6 };
enum { CTWI_SHADE_ROLES = 3, CTWI_SHADE_ROWS = 196, CTWI_SHADE_OUTPUTS = 24 };

/* What contexts are made of. Features below CTWI_NEIGHBOURS are the colours of the nearest pixels. */
typedef enum {
    /* Of the pixel. */
    CTWI_F_MATCH = 24,
    CTWI_F_FIT,
    CTWI_F_STREAK,
    CTWI_F_PATTERN,
    CTWI_F_OUTCOMES,
    CTWI_F_BEFORE,
    CTWI_F_COLUMN,
    CTWI_F_ROW,
    /* Of the candidate colour. */
    CTWI_F_RANK,
    CTWI_F_COLOUR,
    CTWI_F_SOURCE,
    CTWI_F_AGREES,
    CTWI_F_MATCHED,
    CTWI_F_DISTANCE,
    CTWI_F_VOTE, /* one for each order */
    /* Of the channel of a new colour. */
    CTWI_F_KNOWN = 46,
    CTWI_F_LAST,
    CTWI_F_SURPRISE,
    CTWI_F_SPREAD,
    CTWI_F_GUESS, /* one for each guess */
    CTWI_FEATURES = 56
} ctwi_feature;

typedef struct {
    uint64_t features; /* a bit for each feature that it adds to its parent's */
    int deepens;
    int guess; /* escapes: bits are told apart by their distance from this guess or, if it is -1, by their prefix */
} ctwi_feature_context;

typedef struct {
    int count;
    ctwi_feature_context contexts[CTWI_MAX_CONTEXTS];
} ctwi_feature_contexts;

/* How a new colour is spelt out. */
typedef enum {
    CTWI_ESCAPE_LABELS,    /* bit-planes with no prediction, for values that are only names */
    CTWI_ESCAPE_PREDICTED, /* bit-planes with a least-squares prediction as their prior */
    CTWI_ESCAPE_RESIDUALS  /* one token a channel, for speed */
} ctwi_escape;

typedef struct {
    const uint32_t *before; /* NULL, or the frame before */
    ctwi_escape escape_kind;
    int quick;    /* whether pixels are coded by quick.h, which has contexts of its own */
    int ranks;    /* colours to try before escaping */
    int searches; /* orders whose last position is tried as the match */
    int trust;    /* hits in a row after which the match is followed in runs */
    int bucket_bits;
    uint64_t gate; /* the features of the cheap model that may settle a candidate without the trees */
    float sure;    /* an escape first asks whether the prediction is exact where that is at least this likely */
    ctwi_tree tree;
    ctwi_feature_contexts orders, rank, escape; /* orders go from the smallest up */
    ctwi_serial_network rank_judge, escape_judge;
    ctwi_serial_network shades[CTWI_SHADE_ROLES]; /* for the first channel, the second and later ones; or none */
} ctwi_pcontext_plan;

size_t ctwi_pcontext_memory(const ctwi_pcontext_plan *plan, const ctwi_job *job);
ctwi_result ctwi_pcontext(const ctwi_pcontext_plan *plan, ctwi_job *job);

#endif
