/* Strings, lists and messages. Text is UTF-8, or whatever bytes a file's name has. */
#ifndef UNCTWI_TEXT_H
#define UNCTWI_TEXT_H
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if defined(__GNUC__) && !defined(_WIN32)
#define LIKE_PRINTF __attribute__((format(printf, 1, 2)))
#else
#define LIKE_PRINTF
#endif
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* For small things. Without memory these end the program, which removes any unfinished output. */
void *allocate(size_t count, size_t size); /* zeroed */
/* The array, with room for one more. It must have come from here, or be NULL with a count of 0. */
void *with_room(void *array, size_t count, size_t size);
char *text_part(const char *text, size_t size);
char *text_copy(const char *text);
char *text_format(const char *format, ...) LIKE_PRINTF;

bool ends_with_any_case(const char *text, const char *lower_case_ending);

/* ---- Characters ---- */

/* As in Python, a byte that is no part of a character is this plus the byte. */
enum { STRAY_BYTE = 0xDC00, FIRST_STRAY = 0xDC80, LAST_STRAY = 0xDCFF, FIRST_OF_TWO_UNITS = 0x10000 };

/* Takes one from a text that is not at its final zero. Surrogates count as characters. */
uint32_t next_character(const char **text);
bool is_surrogate(uint32_t character);

/* ---- Lists and sets, which own their strings ---- */

typedef struct {
    char **items;
    size_t count;
} List;

void list_take(List *list, char *text);
void list_sort(List *list);
void list_free(List *list);

typedef struct {
    struct Member *slots;
    size_t capacity, used;
} Set;

/* A member is a name in a folder. */
bool set_has(const Set *set, const char *folder, const char *name);
void set_put(Set *set, const char *folder, const char *name, bool is_in);
void set_free(Set *set);

/* ---- Messages ---- */

/* One line on standard error, with nothing that a terminal would obey. Returns false, for the caller to pass on. */
bool complain(const char *format, ...) LIKE_PRINTF;

#endif
