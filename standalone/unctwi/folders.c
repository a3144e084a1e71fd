#include "folders.h"
#include "paths.h"
#include <stdlib.h>

/* Any failure shows when the folder itself is made. */
static void make_parents(const char *path) {
    for (size_t size = 1; path[size]; size++) {
        if (is_separator(path[size]) && path[size + 1]) {
            char *parent = text_part(path, size);
            if (!is_folder(parent))
                system_make_folder(parent, NULL);
            free(parent);
        }
    }
}

static bool make_one(Folder *folder, const char *input) {
    Problem problem = system_make_folder(folder->target, folder->is_mirrored ? &folder->model : NULL);
    folder->was_made = !problem;
    if (!problem)
        return true;
    char *cause = text_copy(problem);
    bool is_there = is_folder(folder->target); /* another run may have been quicker */
    if (!is_there)
        complain("%s: cannot make the folder %s: %s", input, folder->target, cause);
    free(cause);
    return is_there;
}

bool make_target(Folder *folder, const char *input) {
    while (*folder->target && !is_folder(folder->target)) { /* without recursion, since trees may be deep */
        Folder *highest = folder;
        while (highest->parent && !is_folder(highest->parent->target))
            highest = highest->parent;
        if (!highest->parent)
            make_parents(highest->target);
        if (!make_one(highest, input))
            return false;
    }
    return true;
}

void finish_target(const Folder *folder) {
    if (folder->was_made && folder->is_mirrored)
        system_finish_folder(folder->target, &folder->model);
}
