/* Paths. Every `char *` that is returned is the caller's to free. */
#ifndef UNCTWI_PATHS_H
#define UNCTWI_PATHS_H
#include <stdbool.h>
#include <stddef.h>

#define STANDARD_STREAM "-"
#define CTWI_EXTENSION ".ctwi"

bool is_separator(char letter);
/* What follows the last separator, and all that stands before that. Either may be empty. */
const char *path_name(const char *path);
char *path_folder(const char *path);
/* If either is empty, the other. */
char *path_join(const char *folder, const char *name);
/* The size of a name without its extension. */
size_t stem_size(const char *name);

/* Also if it is a link to one. */
bool is_folder(const char *path);

/* Unfinished outputs are named as ctwimg's are, so that it removes any that a killed run has left. */
char *path_of_new_part(const char *folder);
bool is_part_name(const char *name);

#endif
