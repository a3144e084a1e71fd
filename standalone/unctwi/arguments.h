/* The command line. */
#ifndef UNCTWI_ARGUMENTS_H
#define UNCTWI_ARGUMENTS_H
#include "ctwi.h"
#include "text.h"

typedef enum { ACTION_RESTORE, ACTION_TEST, ACTION_PNG, ACTION_NPY } Action;

typedef struct {
    Action action;
    List inputs;
    const char *output; /* NULL for beside each input */
    bool output_is_folder, is_recursive, wants_help;
    size_t threads;
    ctwi_options options; /* whose context is `threads`, so this struct must not move */
} Arguments;

extern const char HELP[];

/* Says what is wrong, if anything is. The words must outlast the arguments. */
bool parse_arguments(const List *words, Arguments *arguments);

#endif
