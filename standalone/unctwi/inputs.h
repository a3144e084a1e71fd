/* Finding the inputs. */
#ifndef UNCTWI_INPUTS_H
#define UNCTWI_INPUTS_H
#include "arguments.h"
#include "folders.h"

typedef struct {
    char *path;
    Folder *folder;
} Input;

typedef struct {
    Input *inputs;
    size_t input_count;
    Folder **folders; /* each after its parent */
    size_t folder_count;
} Listing;

/* Lists each file once. If something cannot be listed, it says so, goes on, and returns false. */
bool find_inputs(const Arguments *arguments, Listing *listing);
void free_listing(Listing *listing);

bool is_standard_input(const Input *input);

#endif
