/* libctwi reads .ctwi files: the original file that one holds, and its picture.
 *
 * It has no global state, so any number of threads may each use files of their own. One file serves one thread at a
 * time. Every callback but `run`'s task is called on the thread that called the library. Files need not be trusted. */
#ifndef CTWI_H
#define CTWI_H
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#ifndef CTWI_API
#define CTWI_API
#endif

/* ---- Errors ---- */

typedef enum {
    CTWI_SUCCESS,
    CTWI_ERROR_NOT_CTWI,
    CTWI_ERROR_DAMAGED,
    CTWI_ERROR_TOO_NEW, /* a later release wrote it */
    CTWI_ERROR_LIMIT,   /* it may open with higher ctwi_limits */
    CTWI_ERROR_MEMORY,
    CTWI_ERROR_IO,          /* a read or write callback failed */
    CTWI_ERROR_NO_ORIGINAL, /* it holds only a picture */
    CTWI_ERROR_BEYOND_CORE, /* its picture needs another format's decoder; an original can still be restored */
    CTWI_ERROR_ARGUMENT,
    CTWI_ERROR_CANCELLED
} ctwi_status;

/* Every function that takes one also takes NULL. */
typedef struct {
    ctwi_status status;
    char message[200]; /* one line of ASCII */
} ctwi_error;

/* ---- Options ---- */

/* What a file may claim. Each is checked before the memory is taken or the work is done: see docs/limits.md. */
typedef struct {
    uint64_t pixels, frames, channels, image_bytes, metadata_bytes, model_bytes;
    uint64_t original_bytes, span_bytes, span_depth, objects, extra_bytes;
} ctwi_limits;

typedef struct {
    ctwi_limits limits;
    /* NULL, or your threads: call task(argument, i) once for each i below count, on any threads, and then return.
     * Starting them in order is quickest. The library never calls it from inside a task. */
    void (*run)(void *context, void (*task)(void *argument, size_t index), void *argument, size_t count);
    /* NULL, or told the share that is done, from 0 to 1. Return anything but 0 to cancel. */
    int (*progress)(void *context, double share);
    void *context; /* for both */
    /* NULL for the quickest instruction set, or "avx512", "avx2", "neon" or "portable". All give the same bytes. */
    const char *instruction_set;
} ctwi_options;

/* The limits of the Python package, and no threads. */
CTWI_API ctwi_options ctwi_default_options(void);

/* ---- Opening ---- */

typedef struct ctwi_file ctwi_file;

/* Each handles all `size` bytes and returns 0, or else fails. */
typedef int (*ctwi_read_fn)(void *context, uint64_t offset, void *data, size_t size);
typedef int (*ctwi_write_fn)(void *context, const void *data, size_t size);

/* These return NULL on failure, and take NULL for the default options. The data must stay, unchanged, until the file
 * is closed. With a callback, only the header and the metadata are held. */
CTWI_API ctwi_file *ctwi_open_memory(const void *data, size_t size, const ctwi_options *options, ctwi_error *error);
CTWI_API ctwi_file *ctwi_open(ctwi_read_fn read, void *context, uint64_t size, const ctwi_options *options,
                              ctwi_error *error);
CTWI_API void ctwi_close(ctwi_file *file);

typedef struct {
    int version;     /* of the format */
    uint64_t frames; /* of the picture */
    int has_picture; /* if 0, it is beyond the core: ctwi_describe_frame says why */
    int is_stack;    /* whether its frames are the slices of one array, even if there is only one */
    int has_original;
    uint64_t original_size;
    const char *original_format; /* such as "png" or "jpeg", or NULL */
    /* Empty if it has none. It is a stranger's text, and may hold slashes, control characters or zeros. It is UTF-8,
     * except that U+DC80 to U+DCFF stand for bytes of a name that was not. A zero follows it. */
    const char *original_name;
    size_t original_name_size;
    /* Set by the first call that meets damage and makes it good, in memory, from the file's recovery record. */
    int was_repaired;
} ctwi_info;

/* Valid until the file is closed. */
CTWI_API const ctwi_info *ctwi_describe(const ctwi_file *file);

/* ---- The original ---- */

/* Gives its bytes in order, holding only a few frames at once. Keep none of them unless it returns CTWI_SUCCESS. */
CTWI_API ctwi_status ctwi_restore(ctwi_file *file, ctwi_write_fn write, void *context, ctwi_error *error);

/* Rebuilds any original, decodes every tile, and checks every checksum. Damage fails it even if it can be repaired. */
CTWI_API ctwi_status ctwi_verify(ctwi_file *file, ctwi_error *error);

/* ---- The picture ---- */

typedef struct {
    const uint8_t *data;
    size_t size; /* 0 if there is none */
} ctwi_bytes;

typedef struct {
    uint32_t width, height, channels;
    int has_channel_axis;    /* whether it is an array of three dimensions, even if it has one channel */
    char kind;               /* of a sample: 'b' for 0 or 1, 'u' unsigned, 'i' signed, or 'f' for an IEEE float */
    int sample_bytes;        /* 1, 2, 4 or 8 */
    int was_big_endian;      /* in the array that was saved. ctwi_decode always gives this machine's order */
    uint64_t size;           /* the bytes that ctwi_decode gives */
    const char *mode;        /* Pillow's name, such as "RGB", "P" or "CMYK"; or NULL for a plain array */
    int has_other_colours;   /* whether a plain array's 1 to 4 channels are not gray or RGB, with or without alpha */
    int palette_size;        /* for modes P and PA */
    uint8_t palette[256][4]; /* RGBA. Entries beyond its size are black */
    int has_key;
    uint16_t key[3];                   /* without a palette or alpha: the gray or RGB that is transparent */
    int orientation;                   /* EXIF's, from 1 to 8. It is not applied */
    double duration;                   /* in milliseconds, or 0 */
    ctwi_bytes icc_profile, exif, xmp; /* `exif` starts at its TIFF header */
} ctwi_frame;

/* The frame's pointers are valid until this is next called, or the file is closed. */
CTWI_API ctwi_status ctwi_describe_frame(ctwi_file *file, uint64_t index, ctwi_frame *frame, ctwi_error *error);

/* The very samples, as [y][x][channel], into the frame's `size` bytes. Taking frames in order is quickest. */
CTWI_API ctwi_status ctwi_decode(ctwi_file *file, uint64_t index, void *samples, size_t size, ctwi_error *error);

/* For showing it, into 4 * width * height bytes. Alpha is not premultiplied, and the profile is not applied. Colour of
 * 16 bits keeps its top byte, and gray of 16 bits the top 8 that it uses. Wider, signed and float samples are stretched
 * from their least to their greatest. Of more than four channels, the first is shown. */
CTWI_API ctwi_status ctwi_decode_rgba(ctwi_file *file, uint64_t index, uint8_t *rgba, size_t size, ctwi_error *error);

#ifdef __cplusplus
}
#endif
#endif
