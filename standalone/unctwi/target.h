/* Where one input's outputs go. */
#ifndef UNCTWI_TARGET_H
#define UNCTWI_TARGET_H
#include "output.h"

/* The path that the user gave for this input's output, or NULL if we name it, in the target of the input's folder. */
const char *given_output(const Arguments *arguments, const Input *input);

/* Fills an output. Returns false if that failed, with the cause in the source unless a write failed. */
typedef bool (*Producer)(Source *source, Output *output, const void *what);

/* These say what goes wrong. */
bool produce_at(const char *path, bool may_be_stream, Source *source, Producer producer, const void *what);
/* In the target of the input's folder, which is made if need be. */
bool produce_named(const char *name, Source *source, Producer producer, const void *what);

#endif
