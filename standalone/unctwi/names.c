#include "names.h"
#include "checksums.h"
#include "paths.h"
#include "system.h"
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_EXTENSIONS = 11, LONGEST_NAME = 255, LONGEST_KEPT_EXTENSION = 16 };

/* The first of each is the one that is written. */
static const struct {
    const char *name, *extensions[MOST_EXTENSIONS];
} FORMATS[] = {
    {"png", {".png", ".apng"}},
    {"tiff", {".tif", ".tiff", ".dng", ".nef", ".nrw", ".cr2", ".arw", ".pef", ".svs", ".stk", ".btf"}},
    {"pnm", {".pnm", ".pbm", ".pgm", ".ppm"}},
    {"gif", {".gif"}},
    {"bmp", {".bmp"}},
    {"webp", {".webp"}},
    {"jpeg", {".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"}},
    {"pam", {".pam"}},
    {"pfm", {".pfm"}},
    {"dicom", {".dcm"}},
    {"fits", {".fits", ".fit", ".fts", ".fz", ".gz"}},
    {"nifti", {".nii", ".gz"}},
    {"npy", {".npy"}},
    {"jpeg2000", {".jp2", ".j2k", ".jpx"}},
    {"jpegxl", {".jxl"}},
    {"heif", {".heif", ".heic", ".avif"}},
    {"exr", {".exr"}},
};

/* ---- The stored name, which is someone else's text ---- */

/* Empty parts and "." do not count. NULL if there is no other, or it has a zero. */
static char *last_part(const char *text, size_t size) {
    size_t first = IS_WINDOWS && size >= 2 && text[1] == ':' ? 2 : 0; /* after any drive */
    for (size_t end = size; end > first;) {
        size_t start = end;
        while (start > first && !is_separator(text[start - 1]))
            start--;
        size_t length = end - start;
        if (length > 1 || (length == 1 && text[start] != '.'))
            return memchr(text + start, 0, length) ? NULL : text_part(text + start, length);
        end = start > first ? start - 1 : first;
    }
    return NULL;
}

/* Windows takes these for devices in any folder, and with any extension. */
static bool is_device_name(const char *name) {
    static const char *const DEVICES[] = {"con", "prn", "aux", "nul", "conin$", "conout$"};
    enum { PORT_LETTERS = 3, SUPERSCRIPT_1 = 0xB9, SUPERSCRIPT_2 = 0xB2, SUPERSCRIPT_3 = 0xB3 };
    size_t size = strcspn(name, ".");
    while (size && name[size - 1] == ' ')
        size--;
    char *stem = text_part(name, size);
    bool is_device = false;
    for (size_t i = 0; i < COUNT_OF(DEVICES); i++)
        is_device |= size == strlen(DEVICES[i]) && ends_with_any_case(stem, DEVICES[i]);
    if (size > PORT_LETTERS) {
        const char *rest = stem + PORT_LETTERS;
        uint32_t digit = next_character(&rest);
        bool is_numbered = !*rest && ((digit >= '1' && digit <= '9') || digit == SUPERSCRIPT_1 ||
                                      digit == SUPERSCRIPT_2 || digit == SUPERSCRIPT_3);
        stem[PORT_LETTERS] = 0;
        is_device |= is_numbered && (ends_with_any_case(stem, "com") || ends_with_any_case(stem, "lpt"));
    }
    free(stem);
    return is_device;
}

/* A forbidden character, an end that Windows would drop, or the name of a device. */
static bool is_odd_on_windows(const char *name) {
    for (const char *at = name; *at; at++)
        if ((uint8_t)*at < ' ' || strchr("<>:\"|?*\\", *at))
            return true;
    return strchr(". ", name[strlen(name) - 1]) || is_device_name(name);
}

/* In place. None of those bytes is ASCII, so none is a slash or a dot. Fails on a surrogate that stands for none. */
static bool put_back_stray_bytes(char *name) {
    char *end = name;
    for (const char *at = name; *at;) {
        const char *start = at;
        uint32_t character = next_character(&at);
        if (character >= FIRST_STRAY && character <= LAST_STRAY)
            *end++ = (char)(character - STRAY_BYTE);
        else if (is_surrogate(character))
            return false;
        else
            while (start < at)
                *end++ = *start++;
    }
    *end = 0;
    return true;
}

static char *safe_name(const ctwi_info *info) {
    char *name = last_part(info->original_name, info->original_name_size);
    if (name && strcmp(name, "..") && (IS_WINDOWS ? !is_odd_on_windows(name) : put_back_stray_bytes(name)))
        return name;
    free(name);
    return NULL;
}

static const char *missing_extension(const char *stem, const char *format) {
    for (size_t i = 0; format && i < COUNT_OF(FORMATS); i++) {
        if (strcmp(format, FORMATS[i].name))
            continue;
        for (size_t j = 0; j < MOST_EXTENSIONS && FORMATS[i].extensions[j]; j++)
            if (ends_with_any_case(stem, FORMATS[i].extensions[j]))
                return "";
        return FORMATS[i].extensions[0];
    }
    return ".bin";
}

char *restored_name(const ctwi_info *info, const char *archive) {
    char *name = safe_name(info);
    if (!name) {
        char *stem = text_part(archive, stem_size(archive));
        name = text_format("%s%s", stem, missing_extension(stem, info->original_format));
        free(stem);
    }
    return name;
}

/* ---- Long names ---- */

/* Takes one character, and gives its length as file systems count it. */
static size_t next_length(const char **text) {
#if defined(_WIN32) || defined(__APPLE__)
    return next_character(text) >= FIRST_OF_TWO_UNITS ? 2 : 1;
#else
    const char *start = *text;
    next_character(text);
    return (size_t)(*text - start);
#endif
}

static size_t length_of(const char *text) {
    size_t length = 0;
    while (*text)
        length += next_length(&text);
    return length;
}

char *fitted_name(const char *name) {
    if (length_of(name) <= LONGEST_NAME)
        return text_copy(name);
    const char *dot = strrchr(name + strspn(name, "."), '.');
    const char *extension = dot ? dot : name + strlen(name), *extension_end = extension;
    for (int i = 0; i < LONGEST_KEPT_EXTENSION && *extension_end; i++)
        next_character(&extension_end);
    char *ending = text_format("~%08" PRIx32 "%.*s", crc32_after(0, name, strlen(name)),
                               (int)(extension_end - extension), extension);
    const char *stem_end = name, *next = name;
    for (size_t length = length_of(ending); next < extension && (length += next_length(&next)) <= LONGEST_NAME;)
        stem_end = next;
    char *fitted = text_format("%.*s%s", (int)(stem_end - name), name, ending);
    free(ending);
    return fitted;
}

/* ---- Originals that want one name ---- */

static bool is_archive_of(const Wish *wish, size_t size) {
    return !strncmp(wish->archive, wish->original, size) && !strcmp(wish->archive + size, CTWI_EXTENSION);
}

/* Those come first that are called what compress would call them: a.ctwi, and then a.png.ctwi. */
static int precedence(const Wish *wish) {
    return is_archive_of(wish, stem_size(wish->original)) ? 0 : is_archive_of(wish, strlen(wish->original)) ? 1 : 2;
}

static int by_turn(const void *first, const void *second) {
    const Wish *one = *(Wish *const *)first, *other = *(Wish *const *)second;
    int order = precedence(one) - precedence(other);
    if (!order)
        order = strcmp(one->archive, other->archive);
    return order ? order : (one > other) - (one < other);
}

/* A copy called "a (2).ctwi" gives "a (2).png". */
static char *second_choice(const Wish *wish) {
    const char *extension = wish->original + stem_size(wish->original);
    size_t stem = stem_size(wish->archive), size = strlen(extension);
    bool has_it = stem >= size && !memcmp(wish->archive + stem - size, extension, size);
    return text_format("%.*s%s", (int)stem, wish->archive, has_it ? "" : extension);
}

typedef struct {
    Set given;
    Set reserved; /* the names of the archives that have none yet, which the mount would show as they are */
} Register;

static void offer(Register *names, Wish *wish, const char *name) {
    if (wish->given || set_has(&names->given, wish->folder, name))
        return;
    if (set_has(&names->reserved, wish->folder, name) && strcmp(name, wish->archive))
        return;
    wish->given = text_copy(name);
    set_put(&names->given, wish->folder, name, true);
    set_put(&names->reserved, wish->folder, wish->archive, false);
}

void settle_names(Wish *wishes, size_t count) {
    Register names = {0};
    Wish **in_turn = allocate(count, sizeof *in_turn);
    size_t turns = 0;
    for (size_t i = 0; i < count; i++) {
        if (wishes[i].original) {
            in_turn[turns++] = &wishes[i];
            set_put(&names.reserved, wishes[i].folder, wishes[i].archive, true);
        }
    }
    qsort(in_turn, turns, sizeof *in_turn, by_turn);
    for (int round = 0; round < 2; round++) /* the second time, names that were reserved may have become free */
        for (size_t i = 0; i < turns; i++)
            offer(&names, in_turn[i], in_turn[i]->original);
    for (size_t i = 0; i < turns; i++) {
        char *name = second_choice(in_turn[i]);
        offer(&names, in_turn[i], name);
        free(name);
    }
    free(in_turn);
    set_free(&names.given);
    set_free(&names.reserved);
}
