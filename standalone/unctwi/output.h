/* Writing one output. A file is whole or absent, and never takes another's place. */
#ifndef UNCTWI_OUTPUT_H
#define UNCTWI_OUTPUT_H
#include "source.h"

typedef enum {
    OUTPUT_STANDARD,
    OUTPUT_STREAM,  /* a named pipe or a device */
    OUTPUT_NEW,     /* a part file, until it is whole */
    OUTPUT_EXISTING /* nothing is written: the bytes are compared with those that are there */
} OutputKind;

typedef struct {
    const Source *source;
    const char *path;
    OutputKind kind;
    Handle handle;
    uint64_t size, existing_size;
    bool has_failed; /* and has said why */
} Output;

/* Whether a path that the user gave is standard output, a named pipe or a device. */
bool is_stream(const char *path);

/* These say what goes wrong. Only a path that the user gave may be a stream: a stored name might be "-". */
bool open_output(Output *output, const Source *source, const char *path, bool may_be_stream);
/* A ctwi_write_fn. After one failure it always fails, so a caller may check only at the end. */
int write_output(void *output, const void *data, size_t size);
/* Keeps it if it is whole. If it is not, and no write has failed, the source's error is reported. */
bool close_output(Output *output, bool is_whole);

#endif
