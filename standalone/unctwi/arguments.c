#include "arguments.h"
#include "paths.h"
#include "system.h"
#include "tasks.h"
#include <stdlib.h>
#include <string.h>

const char HELP[] = "usage: unctwi [-r] [-o OUT] [-c] [-t] [-T N] [--png | --npy] FILE...\n"
                    "\n"
                    "Gives back the original files that .ctwi files hold, byte for byte and under\n"
                    "their own names. It never overwrites or deletes. A FILE of - is standard input.\n"
                    "\n"
                    "  -r, --recursive   take the .ctwi files in folders and their subfolders\n"
                    "  -o, --output OUT  a file; or a folder, if there are several inputs or it ends\n"
                    "                    in /. By default outputs go beside their inputs\n"
                    "  -c, --stdout      write to standard output, as -o - does\n"
                    "  -t, --test        decode everything and check every checksum; write nothing\n"
                    "  -T, --threads N   default, and 0: all cores\n"
                    "  --png             write the picture as PNG, in one file for each frame\n"
                    "  --npy             write the picture's samples as a NumPy array\n"
                    "  --limit NAME=N    change a limit on what a file may claim: pixels, frames,\n"
                    "                    channels, image_bytes, metadata_bytes, model_bytes,\n"
                    "                    original_bytes, span_bytes, span_depth, objects, extra_bytes\n"
                    "  -h, --help        show this\n"
                    "\n"
                    "CTWIMG_ISA may name an instruction set: avx512, avx2, neon or portable.\n"
                    "The exit status is 0 if all went well, 1 if anything failed, 2 for a usage error.\n";

#define LIFTED_LIMIT ((uint64_t)1 << 62)
enum { MOST_THREADS = 1024 };

typedef enum { RECURSIVE, OUTPUT, STDOUT, TEST, THREADS, PNG, NPY, LIMIT, WANTS_HELP, OPTION_COUNT } Option;

static const struct {
    const char *name;
    char letter;
    bool has_value;
} OPTIONS[OPTION_COUNT] = {
    [RECURSIVE] = {"recursive", 'r', false},
    [OUTPUT] = {"output", 'o', true},
    [STDOUT] = {"stdout", 'c', false},
    [TEST] = {"test", 't', false},
    [THREADS] = {"threads", 'T', true},
    [PNG] = {"png", 0, false},
    [NPY] = {"npy", 0, false},
    [LIMIT] = {"limit", 0, true},
    [WANTS_HELP] = {"help", 'h', false},
};

typedef struct {
    const List *words;
    size_t next;
    Arguments *arguments;
    bool has_image_bytes, has_original_bytes;
} Parser;

/* Whether the text is this name, alone or before an equals sign. */
static bool is_named(const char *text, const char *name) {
    size_t size = strcspn(text, "=");
    return size == strlen(name) && !strncmp(text, name, size);
}

/* One that is too large counts as the largest. */
static bool parse_number(const char *text, uint64_t largest, uint64_t *number) {
    if (!*text || text[strspn(text, "0123456789")])
        return complain("%s is not a whole number", *text ? text : "nothing");
    unsigned long long value = strtoull(text, NULL, 10);
    *number = value < largest ? value : largest;
    return true;
}

static bool set_limit(Parser *parser, const char *text) {
    ctwi_limits *limits = &parser->arguments->options.limits;
    const struct {
        const char *name;
        uint64_t *value;
    } fields[] = {
        {"pixels", &limits->pixels},
        {"frames", &limits->frames},
        {"channels", &limits->channels},
        {"image_bytes", &limits->image_bytes},
        {"metadata_bytes", &limits->metadata_bytes},
        {"model_bytes", &limits->model_bytes},
        {"original_bytes", &limits->original_bytes},
        {"span_bytes", &limits->span_bytes},
        {"span_depth", &limits->span_depth},
        {"objects", &limits->objects},
        {"extra_bytes", &limits->extra_bytes},
    };
    const char *equals = strchr(text, '=');
    for (size_t i = 0; equals && i < COUNT_OF(fields); i++) {
        if (is_named(text, fields[i].name)) {
            parser->has_image_bytes |= fields[i].value == &limits->image_bytes;
            parser->has_original_bytes |= fields[i].value == &limits->original_bytes;
            return parse_number(equals + 1, LIFTED_LIMIT, fields[i].value);
        }
    }
    return complain("--limit takes the name of a limit, = and a number, not %s", text);
}

static bool set_action(Arguments *arguments, Action action) {
    if (arguments->action != ACTION_RESTORE && arguments->action != action)
        return complain("only one of -t, --png and --npy can be given");
    arguments->action = action;
    return true;
}

static bool set_output(Arguments *arguments, const char *output) {
    if (!*output)
        return complain("-o needs a name");
    if (arguments->output && strcmp(arguments->output, output))
        return complain("%s and %s are different outputs: give one -o or -c", arguments->output, output);
    arguments->output = output;
    return true;
}

static bool set_threads(Arguments *arguments, const char *text) {
    uint64_t count = 0;
    bool is_number = parse_number(text, MOST_THREADS, &count);
    arguments->threads = (size_t)count;
    return is_number;
}

/* Without a value in its own word, an option that needs one takes the next. */
static bool apply(Parser *parser, Option option, const char *value) {
    Arguments *arguments = parser->arguments;
    if (value && !OPTIONS[option].has_value)
        return complain("--%s takes no value", OPTIONS[option].name);
    if (!value && OPTIONS[option].has_value) {
        if (parser->next == parser->words->count)
            return complain("%s needs a value", parser->words->items[parser->next - 1]);
        value = parser->words->items[parser->next++];
    }
    switch (option) {
    case RECURSIVE:
        arguments->is_recursive = true;
        return true;
    case OUTPUT:
        return set_output(arguments, value);
    case STDOUT:
        return set_output(arguments, STANDARD_STREAM);
    case TEST:
        return set_action(arguments, ACTION_TEST);
    case THREADS:
        return set_threads(arguments, value);
    case PNG:
        return set_action(arguments, ACTION_PNG);
    case NPY:
        return set_action(arguments, ACTION_NPY);
    case LIMIT:
        return set_limit(parser, value);
    default:
        arguments->wants_help = true;
        return true;
    }
}

static bool parse_long_option(Parser *parser, const char *text) {
    const char *equals = strchr(text, '=');
    for (Option option = 0; option < OPTION_COUNT; option++)
        if (is_named(text, OPTIONS[option].name))
            return apply(parser, option, equals ? equals + 1 : NULL);
    return complain("there is no option --%s", text);
}

/* Such as "rt" or "rT2". */
static bool parse_letters(Parser *parser, const char *letters) {
    for (; *letters; letters++) {
        Option option = 0;
        while (option < OPTION_COUNT && OPTIONS[option].letter != *letters)
            option++;
        if (option == OPTION_COUNT)
            return complain("there is no option -%c", *letters);
        if (OPTIONS[option].has_value)
            return apply(parser, option, letters[1] ? letters + 1 : NULL);
        if (!apply(parser, option, NULL))
            return false;
    }
    return true;
}

static bool parse_words(Parser *parser) {
    bool may_be_option = true;
    while (parser->next < parser->words->count) {
        const char *word = parser->words->items[parser->next++];
        if (!may_be_option || word[0] != '-' || !word[1])
            system_expand(word, &parser->arguments->inputs);
        else if (!strcmp(word, "--"))
            may_be_option = false;
        else if (!(word[1] == '-' ? parse_long_option(parser, word + 2) : parse_letters(parser, word + 1)))
            return false;
    }
    return true;
}

static bool names_a_folder(const Arguments *arguments) {
    const char *output = arguments->output;
    if (!output || !strcmp(output, STANDARD_STREAM))
        return false;
    return arguments->inputs.count > 1 || (arguments->is_recursive && is_folder(arguments->inputs.items[0])) ||
           is_folder(output) || !*path_name(output);
}

bool parse_arguments(const List *words, Arguments *arguments) {
    *arguments = (Arguments){.action = ACTION_RESTORE, .options = ctwi_default_options()};
    Parser parser = {.words = words, .arguments = arguments};
    if (!parse_words(&parser))
        return false;
    if (arguments->wants_help)
        return true;
    if (!arguments->inputs.count)
        return complain("name at least one file");
    if (arguments->action == ACTION_TEST && arguments->output)
        return complain("-t writes nothing, so it takes neither -o nor -c");
    arguments->output_is_folder = names_a_folder(arguments);

    ctwi_options *options = &arguments->options;
    bool holds_few_frames = arguments->action == ACTION_RESTORE || arguments->action == ACTION_TEST;
    if (holds_few_frames && !parser.has_image_bytes)
        options->limits.image_bytes = LIFTED_LIMIT;
    if (holds_few_frames && !parser.has_original_bytes)
        options->limits.original_bytes = LIFTED_LIMIT;
    if (!arguments->threads)
        arguments->threads = system_cores();
    options->run = arguments->threads > 1 ? run_tasks : NULL;
    options->context = &arguments->threads;
    const char *instruction_set = getenv("CTWIMG_ISA");
    options->instruction_set = instruction_set && *instruction_set ? instruction_set : NULL;
    return true;
}
