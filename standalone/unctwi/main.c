/* unctwi: gives back the originals of .ctwi files, tests them, or writes their pictures. */
#include "originals.h"
#include "pictures.h"
#include <stdio.h>
#include <stdlib.h>

enum { EXIT_USAGE = 2 };

static bool act_on(const Arguments *arguments, Source *source, const Wish *wish) {
    switch (arguments->action) {
    case ACTION_TEST:
        return ctwi_verify(source->file, &source->error) == CTWI_SUCCESS || complain_of_source(source);
    case ACTION_PNG:
        return export_png(arguments, source);
    case ACTION_NPY:
        return export_npy(arguments, source);
    default:
        return restore_original(arguments, source, wish);
    }
}

static bool process(const Arguments *arguments, const Input *input, const Wish *wish) {
    if (is_standard_input(input) && arguments->output_is_folder)
        return complain("standard input has no name to put in a folder: give -o a file");
    Source source;
    bool is_open = open_source(&source, input, &arguments->options);
    bool is_done = is_open ? act_on(arguments, &source, wish) : complain_of_source(&source);
    if (is_done && ctwi_describe(source.file)->was_repaired)
        complain("%s: was damaged, and has been repaired in memory: `ctwimg repair` mends the file itself",
                 input->path);
    close_source(&source);
    return is_done;
}

static bool process_all(const Arguments *arguments, const Listing *listing) {
    bool went_well = true;
    Wish *wishes = choose_names(arguments, listing);
    for (size_t i = 0; i < listing->input_count; i++)
        went_well &= process(arguments, &listing->inputs[i], &wishes[i]);
    free_wishes(wishes, listing->input_count);
    for (size_t i = listing->folder_count; i--;) /* children first, since a parent may become closed to us */
        finish_target(listing->folders[i]);
    return went_well;
}

static int run(const Arguments *arguments) {
    Listing listing;
    bool went_well = find_inputs(arguments, &listing);
    if (went_well && !listing.input_count)
        complain("found no .ctwi files");
    int status = EXIT_USAGE;
    if (listing.input_count > 1 && arguments->output && !arguments->output_is_folder)
        complain("standard output takes only one file: give -o a folder");
    else
        status = process_all(arguments, &listing) && went_well ? EXIT_SUCCESS : EXIT_FAILURE;
    free_listing(&listing);
    return status;
}

int main(int argc, char **argv) {
    List words = system_start(argc, argv);
    Arguments arguments;
    int status = EXIT_USAGE;
    if (!parse_arguments(&words, &arguments))
        complain("see unctwi --help");
    else if (arguments.wants_help)
        status = fputs(HELP, stdout) < 0 || fflush(stdout) ? EXIT_FAILURE : EXIT_SUCCESS;
    else
        status = run(&arguments);
    list_free(&arguments.inputs);
    list_free(&words);
    return status;
}
