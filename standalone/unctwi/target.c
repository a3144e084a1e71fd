#include "target.h"
#include "names.h"
#include "paths.h"
#include <stdlib.h>

const char *given_output(const Arguments *arguments, const Input *input) {
    if (arguments->output)
        return arguments->output_is_folder ? NULL : arguments->output;
    return is_standard_input(input) ? STANDARD_STREAM : NULL;
}

bool produce_at(const char *path, bool may_be_stream, Source *source, Producer producer, const void *what) {
    Output output;
    return open_output(&output, source, path, may_be_stream) && close_output(&output, producer(source, &output, what));
}

bool produce_named(const char *name, Source *source, Producer producer, const void *what) {
    const Input *input = source->input;
    char *fitted = fitted_name(name), *path = path_join(input->folder->target, fitted);
    bool is_done = make_target(input->folder, input->path) && produce_at(path, false, source, producer, what);
    free(path);
    free(fitted);
    return is_done;
}
