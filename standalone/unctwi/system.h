/* All that differs between POSIX and Windows. On Windows, paths are UTF-8 in which lone surrogates are allowed. */
#ifndef UNCTWI_SYSTEM_H
#define UNCTWI_SYSTEM_H
#include "text.h"

#ifdef _WIN32
enum { IS_WINDOWS = 1 };
#else
enum { IS_WINDOWS = 0 };
#endif

/* NULL if all went well. Otherwise the cause in words, which last until the next one. */
typedef const char *Problem;

/* Also prepares for signals. The list has the arguments after the program's name. */
List system_start(int count, char **words);
/* Adds the files that a wildcard matches, where no shell has done so, or else the word itself. */
void system_expand(const char *word, List *paths);
void system_print_error(const char *line);

/* ---- Files and folders ---- */

typedef enum { KIND_MISSING, KIND_FILE, KIND_FOLDER, KIND_STREAM, KIND_OTHER } Kind;

typedef struct {
    int64_t seconds; /* from the system's own epoch */
    long nanoseconds;
} Time;

typedef struct {
    Kind kind;    /* of what a link leads to. A stream is a pipe, or a device such as a terminal */
    bool is_link; /* or a junction */
    uint64_t size;
    uint32_t permissions, owner, group;
    Time accessed, modified;
} Status;

/* What an output takes its times, permissions and, where allowed, owner and extended attributes from. */
typedef struct {
    const char *path;
    Status status;
} Model;

/* The status is filled in even if there is a problem. */
Problem system_status(const char *path, Status *status);
/* The one spelling of a folder's path, or a copy if that cannot be found. */
char *system_real_path(const char *folder);
Problem system_list(const char *folder, List *names);
/* With a model, which may be NULL, it is no more open to others than that is. */
Problem system_make_folder(const char *path, const Model *model);
void system_finish_folder(const char *path, const Model *model);

typedef intptr_t Handle;

Handle system_standard_input(void);
Handle system_standard_output(void);
bool system_is_terminal(Handle handle);
Problem system_open(const char *path, Handle *handle);
Problem system_open_stream_to_write(const char *path, Handle *handle);
/* A file that is gone once it is closed. */
Problem system_open_scratch(Handle *handle);
void system_close(Handle handle);

Problem system_handle_status(Handle handle, Status *status);
uint64_t system_position(Handle handle);
/* Gives 0 bytes only at the end. */
Problem system_read_some(Handle handle, void *data, size_t size, size_t *got);
Problem system_read_at(Handle handle, uint64_t offset, void *data, size_t size);
Problem system_write(Handle handle, const void *data, size_t size);

/* ---- The part file ----
 * An output is written under a temporary name. There is one at a time, and it goes if the program is stopped. */

Problem system_open_part(const char *path, bool is_private, Handle *handle);
/* Syncs it and gives it its name, unless that is taken. The model may be NULL. */
Problem system_publish_part(Handle handle, const char *path, const Model *model);
/* Removes it, unless it has been published. */
void system_close_part(Handle handle);
/* Unlikely to be the same in two calls, or in two processes. */
uint64_t system_unique_number(void);

/* ---- Threads ---- */

size_t system_cores(void);
/* Runs the work on this thread, and on as many of `count - 1` others as can be started. Returns when all have ended. */
void system_run_on_threads(void (*work)(void *argument), void *argument, size_t count);

#endif
