/* An open .ctwi file. */
#ifndef UNCTWI_SOURCE_H
#define UNCTWI_SOURCE_H
#include "inputs.h"

typedef struct {
    const Input *input;
    ctwi_file *file;
    ctwi_error error; /* for every call on the file */
    bool is_model;    /* a pipe's times and permissions mean nothing */
    Model model;

    Handle handle;
    bool owns_handle;
    uint64_t start, size;
    char *problem; /* why it could not be read, which the library does not learn */
} Source;

/* It must not move, and must be closed even if this fails. */
bool open_source(Source *source, const Input *input, const ctwi_options *options);
void close_source(Source *source);

/* Says why opening it or a call on its file failed. Returns false. */
bool complain_of_source(const Source *source);

#endif
