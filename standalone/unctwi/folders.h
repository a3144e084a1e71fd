/* The folders that inputs come from, each with the one that its outputs go to. */
#ifndef UNCTWI_FOLDERS_H
#define UNCTWI_FOLDERS_H
#include "system.h"

typedef struct Folder {
    char *path;      /* as the user would spell it */
    char *real_path; /* the same for every spelling */
    char *target;
    bool is_mirrored; /* if so, a target that has to be made takes after the model */
    Model model;
    bool was_made;
    struct Folder *parent; /* NULL at the top of a tree */
} Folder;

/* Makes the target and any that are missing above it. A failure is reported as the input's. */
bool make_target(Folder *folder, const char *input);

/* Gives a target that was made its times and permissions. Nothing may be written into it afterwards. */
void finish_target(const Folder *folder);

#endif
