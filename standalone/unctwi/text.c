#include "text.h"
#include "system.h"
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *or_exit(void *memory) {
    if (!memory) {
        fputs("unctwi: out of memory\n", stderr);
        exit(EXIT_FAILURE);
    }
    return memory;
}

void *allocate(size_t count, size_t size) { return or_exit(calloc(count ? count : 1, size)); }

void *with_room(void *array, size_t count, size_t size) {
    bool is_full = (count & (count - 1)) == 0; /* the capacity is the next power of two */
    if (!is_full)
        return array;
    return or_exit(count > SIZE_MAX / 2 / size ? NULL : realloc(array, (count ? 2 * count : 1) * size));
}

char *text_part(const char *text, size_t size) { return memcpy(allocate(size + 1, 1), text, size); }

char *text_copy(const char *text) { return text_part(text, strlen(text)); }

static char *formatted(const char *format, va_list values) {
    va_list again;
    va_copy(again, values);
    int length = vsnprintf(NULL, 0, format, again);
    va_end(again);
    size_t size = length < 0 ? 1 : (size_t)length + 1;
    char *text = allocate(size, 1);
    vsnprintf(text, size, format, values);
    return text;
}

char *text_format(const char *format, ...) {
    va_list values;
    va_start(values, format);
    char *text = formatted(format, values);
    va_end(values);
    return text;
}

bool ends_with_any_case(const char *text, const char *lower_case_ending) {
    size_t length = strlen(text), size = strlen(lower_case_ending);
    if (length < size)
        return false;
    for (size_t i = 0; i < size; i++) {
        char letter = text[length - size + i];
        if ((letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter) != lower_case_ending[i])
            return false;
    }
    return true;
}

/* ---- Characters ---- */

uint32_t next_character(const char **text) {
    static const uint32_t LEAST_BY_SIZE[] = {0, 0, 0x80, 0x800, 0x10000}, GREATEST = 0x10FFFF;
    const uint8_t *bytes = (const uint8_t *)(*text)++;
    if (bytes[0] < 0x80)
        return bytes[0];
    uint32_t stray = STRAY_BYTE + bytes[0];
    if (bytes[0] < 0xC0 || bytes[0] >= 0xF8)
        return stray;
    int size = bytes[0] < 0xE0 ? 2 : bytes[0] < 0xF0 ? 3 : 4;
    uint32_t character = bytes[0] & (0x7Fu >> size);
    for (int i = 1; i < size; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return stray;
        character = character << 6 | (bytes[i] & 0x3F);
    }
    if (character < LEAST_BY_SIZE[size] || character > GREATEST)
        return stray;
    *text += size - 1;
    return character;
}

bool is_surrogate(uint32_t character) { return character >= 0xD800 && character <= 0xDFFF; }

/* ---- Lists and sets ---- */

void list_take(List *list, char *text) {
    list->items = with_room(list->items, list->count, sizeof *list->items);
    list->items[list->count++] = text;
}

static int by_bytes(const void *one, const void *other) { return strcmp(*(char *const *)one, *(char *const *)other); }

void list_sort(List *list) {
    if (list->count)
        qsort(list->items, list->count, sizeof *list->items, by_bytes);
}

void list_free(List *list) {
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i]);
    free(list->items);
    *list = (List){0};
}

struct Member {
    char *path;
    bool is_in; /* one that has left keeps its slot, so that those behind it are still found */
};

/* The slot that has this path, or else the free one where it belongs. The hash is FNV-1a. */
static struct Member *slot_of(const Set *set, const char *path) {
    uint64_t hash = 0xCBF29CE484222325u;
    for (const char *at = path; *at; at++)
        hash = (hash ^ (uint8_t)*at) * 0x100000001B3u;
    size_t index = (size_t)((hash ^ hash >> 32) % set->capacity);
    while (set->slots[index].path && strcmp(set->slots[index].path, path))
        index = (index + 1) % set->capacity;
    return &set->slots[index];
}

bool set_has(const Set *set, const char *folder, const char *name) {
    char *path = text_format("%s/%s", folder, name);
    bool is_in = set->capacity && slot_of(set, path)->is_in;
    free(path);
    return is_in;
}

static void enlarge(Set *set) {
    Set old = *set;
    set->capacity = 2 * old.capacity + 1;
    set->slots = allocate(set->capacity, sizeof *set->slots);
    for (size_t i = 0; i < old.capacity; i++)
        if (old.slots[i].path)
            *slot_of(set, old.slots[i].path) = old.slots[i];
    free(old.slots);
}

void set_put(Set *set, const char *folder, const char *name, bool is_in) {
    while (set->capacity <= 2 * (set->used + 1))
        enlarge(set);
    char *path = text_format("%s/%s", folder, name);
    struct Member *member = slot_of(set, path);
    set->used += !member->path;
    free(member->path);
    *member = (struct Member){path, is_in};
}

void set_free(Set *set) {
    for (size_t i = 0; i < set->capacity; i++)
        free(set->slots[i].path);
    free(set->slots);
    *set = (Set){0};
}

/* ---- Messages ---- */

static bool is_printable(uint32_t character) {
    static const uint32_t HIDDEN[][2] = {
        {0x00, 0x1F},     {0x7F, 0x9F},     /* controls */
        {0x061C, 0x061C}, {0x200B, 0x200F}, /* marks of no width, and of direction */
        {0x2028, 0x202E}, {0x2060, 0x206F}, /* line breaks, and changes of direction */
    };
    for (size_t i = 0; i < COUNT_OF(HIDDEN); i++)
        if (character >= HIDDEN[i][0] && character <= HIDDEN[i][1])
            return false;
    return !is_surrogate(character);
}

bool complain(const char *format, ...) {
    enum { LONGEST_ESCAPE = sizeof "\\uffff" };
    va_list values;
    va_start(values, format);
    char *raw = formatted(format, values);
    va_end(values);

    char *safe = allocate(strlen(raw) + 1, LONGEST_ESCAPE), *end = safe;
    for (const char *at = raw; *at;) {
        const char *start = at;
        uint32_t character = next_character(&at);
        if (is_printable(character)) {
            while (start < at)
                *end++ = *start++;
        } else if (at - start == 1) {
            end += snprintf(end, LONGEST_ESCAPE, "\\x%02x", (uint8_t)*start);
        } else {
            end += snprintf(end, LONGEST_ESCAPE, "\\u%04x", (uint16_t)character);
        }
    }
    char *line = text_format("unctwi: %s\n", safe);
    system_print_error(line);
    free(line);
    free(safe);
    free(raw);
    return false;
}
