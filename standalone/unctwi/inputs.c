#include "inputs.h"
#include "paths.h"
#include <stdlib.h>
#include <string.h>

static const char SIGNATURE[] = {'\x89', 'C', 'T', 'W', 'I'};
/* How ._a.ctwi starts, in which macOS keeps the attributes of a.ctwi on disks that have none. */
static const char APPLE_DOUBLE[] = {0x00, 0x05, 0x16, 0x07};

typedef struct {
    const Arguments *arguments;
    Listing *listing;
    Set seen;
    bool went_well;
} Finder;

/* Takes over the real path. `below` is its place under the parent's target, or else under an output folder. */
static Folder *add_folder(Finder *finder, Folder *parent, const char *path, char *real_path, const char *below) {
    const Arguments *arguments = finder->arguments;
    Folder *folder = allocate(1, sizeof *folder);
    *folder = (Folder){.path = text_copy(path), .real_path = real_path, .parent = parent};
    if (arguments->output_is_folder)
        folder->target = path_join(parent ? parent->target : arguments->output, below);
    else
        folder->target = text_copy(path);
    Listing *listing = finder->listing;
    listing->folders = with_room(listing->folders, listing->folder_count, sizeof *listing->folders);
    return listing->folders[listing->folder_count++] = folder;
}

static void mirror(Folder *folder, const Status *status) {
    folder->is_mirrored = true;
    folder->model = (Model){folder->path, *status};
}

static void add_input(Finder *finder, Folder *folder, const char *path) {
    if (set_has(&finder->seen, folder->real_path, path_name(path)))
        return;
    set_put(&finder->seen, folder->real_path, path_name(path), true);
    Listing *listing = finder->listing;
    listing->inputs = with_room(listing->inputs, listing->input_count, sizeof *listing->inputs);
    listing->inputs[listing->input_count++] = (Input){text_copy(path), folder};
}

/* The name is enough, or a file whose start was wiped would be passed over in silence. */
static bool is_wanted(const char *path) {
    Handle handle;
    if (system_open(path, &handle))
        return true; /* so that the error is reported */
    char head[sizeof SIGNATURE] = {0};
    size_t size;
    Problem problem = system_read_some(handle, head, sizeof head, &size);
    system_close(handle);
    if (problem || !memcmp(head, SIGNATURE, sizeof SIGNATURE))
        return true;
    return ends_with_any_case(path, CTWI_EXTENSION) && memcmp(head, APPLE_DOUBLE, sizeof APPLE_DOUBLE);
}

static void take_entry(Finder *finder, Folder *folder, const char *name) {
    char *path = path_join(folder->path, name);
    Status status;
    Problem problem = system_status(path, &status);
    if (problem) {
        if (!status.is_link || ends_with_any_case(name, CTWI_EXTENSION)) /* a lost archive is an error */
            finder->went_well = complain("%s: %s", path, problem);
    } else if (status.kind == KIND_FOLDER && !status.is_link) {
        mirror(add_folder(finder, folder, path, path_join(folder->real_path, name), name), &status);
    } else if (status.kind == KIND_FILE && !is_part_name(name) && is_wanted(path)) {
        add_input(finder, folder, path);
    }
    free(path);
}

static void add_tree(Finder *finder, const char *path, const Status *status) {
    Listing *listing = finder->listing;
    size_t next = listing->folder_count;
    char *real_path = system_real_path(path);
    for (size_t size = strlen(real_path); size > 1 && is_separator(real_path[size - 1]); size--)
        real_path[size - 1] = 0;
    const char *below = finder->arguments->inputs.count > 1 ? path_name(real_path) : "";
    mirror(add_folder(finder, NULL, path, real_path, below), status);
    for (; next < listing->folder_count; next++) { /* which grows as subfolders are found */
        Folder *folder = listing->folders[next];
        List names = {0};
        Problem problem = system_list(folder->path, &names);
        if (problem)
            finder->went_well = complain("%s: %s", folder->path, problem);
        list_sort(&names);
        for (size_t i = 0; i < names.count; i++)
            take_entry(finder, folder, names.items[i]);
        list_free(&names);
    }
}

static void add_named(Finder *finder, const char *path) {
    char *folder = path_folder(path);
    add_input(finder, add_folder(finder, NULL, folder, system_real_path(*folder ? folder : "."), ""), path);
    free(folder);
}

bool find_inputs(const Arguments *arguments, Listing *listing) {
    *listing = (Listing){0};
    Finder finder = {.arguments = arguments, .listing = listing, .went_well = true};
    for (size_t i = 0; i < arguments->inputs.count; i++) {
        const char *path = arguments->inputs.items[i];
        Status status;
        if (!strcmp(path, STANDARD_STREAM) || system_status(path, &status) || status.kind != KIND_FOLDER)
            add_named(&finder, path);
        else if (arguments->is_recursive)
            add_tree(&finder, path, &status);
        else
            finder.went_well = complain("%s: is a folder: use -r to take the files in it", path);
    }
    set_free(&finder.seen);
    return finder.went_well;
}

void free_listing(Listing *listing) {
    for (size_t i = 0; i < listing->input_count; i++)
        free(listing->inputs[i].path);
    for (size_t i = 0; i < listing->folder_count; i++) {
        free(listing->folders[i]->path);
        free(listing->folders[i]->real_path);
        free(listing->folders[i]->target);
        free(listing->folders[i]);
    }
    free(listing->inputs);
    free(listing->folders);
}

bool is_standard_input(const Input *input) { return !strcmp(input->path, STANDARD_STREAM); }
