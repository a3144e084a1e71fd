#include "paths.h"
#include "system.h"
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define PART_EXTENSION ".ctwimg-part"
enum { PART_DIGITS = 16 };

bool is_separator(char letter) { return letter == '/' || (IS_WINDOWS && letter == '\\'); }

const char *path_name(const char *path) {
    bool has_drive = IS_WINDOWS && path[0] && path[1] == ':';
    const char *name = has_drive ? path + 2 : path;
    for (const char *at = name; *at; at++)
        if (is_separator(*at))
            name = at + 1;
    return name;
}

char *path_folder(const char *path) { return text_part(path, (size_t)(path_name(path) - path)); }

char *path_join(const char *folder, const char *name) {
    const char *separator = IS_WINDOWS ? "\\" : "/";
    return text_format("%s%s%s", folder, *path_name(folder) && *name ? separator : "", name);
}

size_t stem_size(const char *name) {
    const char *dot = strrchr(name, '.');
    return dot && dot != name && dot[1] ? (size_t)(dot - name) : strlen(name);
}

char *path_of_new_part(const char *folder) {
    char *name = text_format(".%0*" PRIx64 PART_EXTENSION, PART_DIGITS, system_unique_number());
    char *path = path_join(folder, name);
    free(name);
    return path;
}

bool is_part_name(const char *name) {
    return name[0] == '.' && strspn(name + 1, "0123456789abcdef") == PART_DIGITS &&
           !strcmp(name + 1 + PART_DIGITS, PART_EXTENSION);
}

bool is_folder(const char *path) {
    Status status;
    return !system_status(path, &status) && status.kind == KIND_FOLDER;
}
