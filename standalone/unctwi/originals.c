#include "originals.h"
#include "paths.h"
#include "target.h"
#include <stdlib.h>

static char *wished_name(const Input *input, const ctwi_options *options) {
    Status status;
    if (is_standard_input(input) || system_status(input->path, &status) || status.kind != KIND_FILE)
        return NULL; /* a pipe can be read only once */
    Source source;
    char *name = NULL;
    if (open_source(&source, input, options) && ctwi_describe(source.file)->has_original)
        name = restored_name(ctwi_describe(source.file), path_name(input->path));
    close_source(&source);
    return name;
}

Wish *choose_names(const Arguments *arguments, const Listing *listing) {
    Wish *wishes = allocate(listing->input_count, sizeof *wishes);
    if (arguments->action != ACTION_RESTORE || listing->input_count < 2)
        return wishes;
    for (size_t i = 0; i < listing->input_count; i++) {
        const Input *input = &listing->inputs[i];
        wishes[i] = (Wish){.folder = arguments->output ? input->folder->target : input->folder->real_path,
                           .archive = path_name(input->path),
                           .original = wished_name(input, &arguments->options)};
    }
    settle_names(wishes, listing->input_count);
    return wishes;
}

void free_wishes(Wish *wishes, size_t count) {
    for (size_t i = 0; i < count; i++) {
        free(wishes[i].original);
        free(wishes[i].given);
    }
    free(wishes);
}

static bool write_original(Source *source, Output *output, const void *nothing) {
    (void)nothing;
    return ctwi_restore(source->file, write_output, output, &source->error) == CTWI_SUCCESS;
}

bool restore_original(const Arguments *arguments, Source *source, const Wish *wish) {
    const ctwi_info *info = ctwi_describe(source->file);
    const char *path = source->input->path, *given = given_output(arguments, source->input);
    if (!info->has_original)
        return complain("%s: it holds no original file, only a picture: write that with --png or --npy", path);
    if (given)
        return produce_at(given, true, source, write_original, NULL);
    if (wish->original && !wish->given)
        return complain("%s: another file is restored as %s: restore this one alone, with -o and a new name", path,
                        wish->original);
    char *name = wish->given ? text_copy(wish->given) : restored_name(info, path_name(path));
    bool is_done = produce_named(name, source, write_original, NULL);
    free(name);
    return is_done;
}
