/* Other formats' compressed streams, rebuilt bit for bit from their plain data and a few corrections.
 *
 * A job that encodes reads a stream and writes the corrections into job->bytes. One that decodes reads them and writes
 * the stream. Of the job, only decoding, bytes, size, workspace, isa and control count. CTWI_DAMAGED from an encoder
 * means that the stream cannot be rebuilt. cffi reads this file too. */
#ifndef CTWI_STREAMS_H
#define CTWI_STREAMS_H
#include "ctwimg.h"

/* One or more streams, back to back, that share what the model learns. */
typedef struct {
    uint8_t *plain;
    size_t plain_size; /* below 2^32 - 2^17 */
    size_t piece;      /* the plain bytes of each stream; the last may have fewer */
    uint8_t *coded;    /* zeroed, if it is to be written */
    size_t coded_size;
    const uint64_t *ends; /* where each stream ends, if they are to be read */
} ctwi_streams;

/* How tokens are predicted: by one of zlib's ways of matching, or by a model that learns any deflater's. The ladder
 * is that model with chains of more key lengths, so that it finds the longest matches in fewer steps. */
typedef enum { CTWI_LITERALS, CTWI_RUNS, CTWI_GREEDY, CTWI_LAZY, CTWI_LEARNED, CTWI_LADDER } ctwi_matcher;

/* The end of a block. */
typedef struct {
    uint64_t bit;   /* in the stream */
    uint32_t plain; /* in the plain data */
} ctwi_deflate_cut;

typedef struct {
    ctwi_streams streams;
    int wrapped; /* whether each stream has zlib's header and checksum */
    ctwi_matcher matcher;
    int chain;    /* the most earlier positions that one search looks at */
    int nice;     /* a match this long ends the search */
    int insert;   /* greedy and learned: the positions inside a longer match are not remembered */
    int lazy;     /* a match this long is taken without a look at the next position */
    int shortest; /* of the matches that are looked for */
    int deep;     /* learned: how many more positions a search looks at, among those that could be longer */
    int window_bits, hash_bits, good; /* zlib's matchers only */
    int trees;                        /* learned: whether context trees help the counters */
    /* For a part of a stream, which is some whole blocks. Otherwise these are 0. */
    uint32_t part_start; /* the plain data before this is only matched against */
    uint32_t part_stop;  /* it ends with the first block that ends here, which need not be at the end of a byte */
    int first_bit;       /* it starts at this bit of the first byte */
    /* For encoders that are trying out settings. */
    int impatient;    /* fail as soon as zlib's matcher has clearly not made this stream */
    int trial_tokens; /* unless 0, the learned matcher fails after this many, and job->size is what they took */
    int *first_block; /* NULL, or it receives the number of tokens in the first block, if others follow */
    /* Unless NULL, no token is predicted. It receives ends of blocks that lie `spacing` plain bytes apart or more, and
     * then that of the last block. It needs room for plain_size / spacing + 1. */
    ctwi_deflate_cut *cuts;
    uint32_t spacing;
} ctwi_deflate_plan;

size_t ctwi_deflate_memory(const ctwi_deflate_plan *plan, const ctwi_job *job);
ctwi_result ctwi_deflate(const ctwi_deflate_plan *plan, ctwi_job *job);

typedef enum { CTWI_LZW, CTWI_PACKBITS, CTWI_BMP_RUNS, CTWI_FAX, CTWI_RICE, CTWI_NIKON, CTWI_SONY } ctwi_simple_kind;
typedef enum { CTWI_FAX_ROWS, CTWI_FAX_1D, CTWI_FAX_2D, CTWI_FAX_GROUP4 } ctwi_fax_kind;

/* The coders that leave their writers few choices. */
typedef struct {
    ctwi_streams streams;
    ctwi_simple_kind kind;
    int bits;      /* LZW: of a literal code, 2 to 11. BMP: of a pixel, 4 or 8; the plain data has a byte for each.
                    * Rice: of a word, 8, 16 or 32, which the plain data has big-endian. Nikon: 12 or 14 */
    int variant;   /* LZW: 1 for TIFF's bit order and early change of width. Fax: a ctwi_fax_kind. Nikon: 1 if it is
                      lossless */
    int width;     /* of a row: bytes for PackBits, pixels for BMP, fax and Nikon. Rice: the words of a block */
    int split;     /* Nikon: the row from which a coarser table applies, or 0 */
    int starts[4]; /* Nikon: what stands above the first two samples of the first two rows */
} ctwi_simple_plan;

size_t ctwi_simple_memory(const ctwi_simple_plan *plan, const ctwi_job *job);
ctwi_result ctwi_simple(const ctwi_simple_plan *plan, ctwi_job *job);
/* Decompress into the zeroed plain data. It needs the same workspace. */
ctwi_result ctwi_simple_expand(const ctwi_simple_plan *plan, ctwi_job *job);

/* PNG's row filters. A filtered row is its type and then `row` bytes; `step` is the bytes of a pixel, at least 1.
 * ctwi_filter finds the types in place. Both return 0 for an unknown type. */
int ctwi_filter(const uint8_t *plain, uint8_t *filtered, size_t rows, size_t row, size_t step);
int ctwi_unfilter(const uint8_t *filtered, uint8_t *plain, size_t rows, size_t row, size_t step);

#endif
