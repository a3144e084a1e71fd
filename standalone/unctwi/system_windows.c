#include "system.h"
#ifdef _WIN32
#include "paths.h"
#include <windows.h>
#include <process.h>
#include <shellapi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

enum {
    MOST_AT_ONCE = 1 << 24, /* network drives refuse much more */
    STACK_BYTES = 8 << 20,
    TICKS_PER_SECOND = 10000000,
    NANOSECONDS_PER_TICK = 100,
    SHARE_ALL = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE,
    FIRST_HIGH_SURROGATE = 0xD800,
    FIRST_LOW_SURROGATE = 0xDC00,
    SURROGATE_BITS = 10
};

/* ---- Text. Windows' own conversions would lose lone surrogates, which names may have. ---- */

static wchar_t *widened(const char *text) {
    wchar_t *wide = allocate(strlen(text) + 1, sizeof *wide), *end = wide;
    while (*text) {
        uint32_t character = next_character(&text);
        if (character >= FIRST_OF_TWO_UNITS) {
            character -= FIRST_OF_TWO_UNITS;
            *end++ = (wchar_t)(FIRST_HIGH_SURROGATE + (character >> SURROGATE_BITS));
            character = FIRST_LOW_SURROGATE + character % (1 << SURROGATE_BITS);
        }
        *end++ = (wchar_t)character;
    }
    return wide;
}

static char *narrowed(const wchar_t *wide) {
    static const uint8_t FIRST_BYTE[] = {0, 0xC0, 0xE0, 0xF0}; /* by how many follow */
    char *text = allocate(wcslen(wide) + 1, COUNT_OF(FIRST_BYTE)), *end = text;
    for (; *wide; wide++) {
        uint32_t character = *wide;
        if (IS_SURROGATE_PAIR(wide[0], wide[1])) {
            character = FIRST_OF_TWO_UNITS + ((character - FIRST_HIGH_SURROGATE) << SURROGATE_BITS);
            character += (uint32_t)(*++wide - FIRST_LOW_SURROGATE);
        }
        int following = (character >= 0x80) + (character >= 0x800) + (character >= FIRST_OF_TWO_UNITS);
        *end++ = (char)(FIRST_BYTE[following] | character >> 6 * following);
        while (following--)
            *end++ = (char)(0x80 | (character >> 6 * following & 0x3F));
    }
    return text;
}

static Problem last_problem(void) {
    enum { LONGEST = 256 };
    static char *text;
    wchar_t wide[LONGEST];
    DWORD code = GetLastError();
    DWORD flags = FORMAT_MESSAGE_FROM_SYSTEM | FORMAT_MESSAGE_IGNORE_INSERTS | FORMAT_MESSAGE_MAX_WIDTH_MASK;
    DWORD length = FormatMessageW(flags, NULL, code, 0, wide, LONGEST, NULL);
    while (length && wcschr(L" .\r\n", wide[length - 1]))
        wide[--length] = 0;
    free(text);
    text = length ? narrowed(wide) : text_format("Windows error %lu", (unsigned long)code);
    return text;
}

static Problem unless(bool went_well) { return went_well ? NULL : last_problem(); }

char *system_real_path(const char *folder) {
    wchar_t *wide = widened(folder);
    DWORD size = GetFullPathNameW(wide, 0, NULL, NULL);
    wchar_t *full = allocate((size_t)size + 1, sizeof *full);
    DWORD length = GetFullPathNameW(wide, size, full, NULL);
    char *real = narrowed(length && length < size ? full : wide);
    free(full);
    free(wide);
    return real;
}

/* In the form that is not limited to 260 characters. */
static wchar_t *native_path(const char *path) {
    char *full = system_real_path(path), *extended;
    if (full[0] && full[1] == ':')
        extended = text_format("\\\\?\\%s", full);
    else if (!strncmp(full, "\\\\", 2) && full[2] != '?' && full[2] != '.')
        extended = text_format("\\\\?\\UNC%s", full + 1);
    else
        extended = text_copy(full);
    wchar_t *wide = widened(extended);
    free(extended);
    free(full);
    return wide;
}

/* ---- Starting ---- */

/* Windows itself removes a part file that is marked for deletion, however we end. This lock keeps Ctrl-C out of the
 * moments when it is not marked. */
static SRWLOCK unmarked = SRWLOCK_INIT;

static BOOL WINAPI stop(DWORD event) {
    (void)event;
    AcquireSRWLockExclusive(&unmarked);
    return FALSE; /* the default handler ends the program */
}

List system_start(int count, char **words) {
    (void)words; /* they have lost whatever the code page lacks */
    SetConsoleCtrlHandler(stop, TRUE);
    List arguments = {0};
    wchar_t **wide = CommandLineToArgvW(GetCommandLineW(), &count);
    for (int i = 1; wide && i < count; i++)
        list_take(&arguments, narrowed(wide[i]));
    LocalFree(wide);
    return arguments;
}

static Problem find(const char *folder, const char *pattern, List *names) {
    char *path = path_join(folder, pattern);
    wchar_t *wide = native_path(path);
    WIN32_FIND_DATAW entry;
    HANDLE search = FindFirstFileW(wide, &entry);
    Problem problem = unless(search != INVALID_HANDLE_VALUE || GetLastError() == ERROR_FILE_NOT_FOUND);
    if (search != INVALID_HANDLE_VALUE) {
        do {
            if (wcscmp(entry.cFileName, L".") && wcscmp(entry.cFileName, L".."))
                list_take(names, narrowed(entry.cFileName));
        } while (FindNextFileW(search, &entry));
        problem = unless(GetLastError() == ERROR_NO_MORE_FILES);
        FindClose(search);
    }
    free(wide);
    free(path);
    return problem;
}

void system_expand(const char *word, List *paths) {
    char *folder = path_folder(word);
    List names = {0};
    if (strpbrk(path_name(word), "*?"))
        find(folder, path_name(word), &names);
    list_sort(&names);
    for (size_t i = 0; i < names.count; i++)
        list_take(paths, path_join(folder, names.items[i]));
    if (!names.count)
        list_take(paths, text_copy(word));
    list_free(&names);
    free(folder);
}

void system_print_error(const char *line) {
    HANDLE errors = GetStdHandle(STD_ERROR_HANDLE);
    if (!system_is_terminal((Handle)errors)) {
        fputs(line, stderr);
        fflush(stderr);
        return;
    }
    wchar_t *wide = widened(line);
    DWORD written;
    WriteConsoleW(errors, wide, (DWORD)wcslen(wide), &written, NULL);
    free(wide);
}

/* ---- Files and folders ---- */

static Problem open_path(const char *path, DWORD access, DWORD disposition, DWORD flags, Handle *handle) {
    wchar_t *wide = native_path(path);
    HANDLE opened = CreateFileW(wide, access, SHARE_ALL, NULL, disposition, flags, NULL);
    Problem problem = unless(opened != INVALID_HANDLE_VALUE);
    free(wide);
    *handle = (Handle)opened;
    return problem;
}

static Time time_from(FILETIME time) {
    uint64_t ticks = (uint64_t)time.dwHighDateTime << 32 | time.dwLowDateTime;
    return (Time){(int64_t)(ticks / TICKS_PER_SECOND), (long)(ticks % TICKS_PER_SECOND) * NANOSECONDS_PER_TICK};
}

static int64_t ticks_of(Time time) { return time.seconds * TICKS_PER_SECOND + time.nanoseconds / NANOSECONDS_PER_TICK; }

Problem system_handle_status(Handle handle, Status *status) {
    BY_HANDLE_FILE_INFORMATION found;
    if (GetFileType((HANDLE)handle) != FILE_TYPE_DISK) {
        *status = (Status){.kind = KIND_STREAM};
        return NULL;
    }
    if (!GetFileInformationByHandle((HANDLE)handle, &found))
        return last_problem();
    *status = (Status){.kind = found.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY ? KIND_FOLDER : KIND_FILE,
                       .size = (uint64_t)found.nFileSizeHigh << 32 | found.nFileSizeLow,
                       .permissions = found.dwFileAttributes & FILE_ATTRIBUTE_READONLY,
                       .accessed = time_from(found.ftLastAccessTime),
                       .modified = time_from(found.ftLastWriteTime)};
    return NULL;
}

/* Other reparse points, such as OneDrive's folders, are where they seem to be. */
static bool is_link(const wchar_t *path) {
    WIN32_FIND_DATAW entry;
    DWORD attributes = GetFileAttributesW(path);
    if (attributes == INVALID_FILE_ATTRIBUTES || !(attributes & FILE_ATTRIBUTE_REPARSE_POINT))
        return false;
    HANDLE search = FindFirstFileW(path, &entry);
    if (search == INVALID_HANDLE_VALUE)
        return true;
    FindClose(search);
    return IsReparseTagNameSurrogate(entry.dwReserved0);
}

Problem system_status(const char *path, Status *status) {
    wchar_t *wide = native_path(path);
    bool is_device = !wcsncmp(wide, L"\\\\.\\", 4); /* merely opening a pipe would use it up */
    *status = (Status){.kind = is_device ? KIND_STREAM : KIND_MISSING};
    Problem problem = NULL;
    if (!is_device) {
        Handle handle;
        problem = open_path(path, FILE_READ_ATTRIBUTES, OPEN_EXISTING, FILE_FLAG_BACKUP_SEMANTICS, &handle);
        if (!problem) {
            problem = system_handle_status(handle, status);
            system_close(handle);
        }
        status->is_link = is_link(wide);
    }
    free(wide);
    return problem;
}

Problem system_list(const char *folder, List *names) { return find(folder, "*", names); }

static void copy_attributes(const Model *model, Handle handle) {
    FILE_BASIC_INFO info = {0}; /* what is 0 stays as it is */
    info.LastAccessTime.QuadPart = ticks_of(model->status.accessed);
    info.LastWriteTime.QuadPart = ticks_of(model->status.modified);
    info.FileAttributes = model->status.permissions;
    SetFileInformationByHandle((HANDLE)handle, FileBasicInfo, &info, sizeof info);
}

Problem system_make_folder(const char *path, const Model *model) {
    (void)model; /* who may read it is inherited from its parent */
    wchar_t *wide = native_path(path);
    Problem problem = unless(CreateDirectoryW(wide, NULL));
    free(wide);
    return problem;
}

void system_finish_folder(const char *path, const Model *model) {
    Handle handle;
    if (!open_path(path, FILE_WRITE_ATTRIBUTES, OPEN_EXISTING, FILE_FLAG_BACKUP_SEMANTICS, &handle)) {
        copy_attributes(model, handle);
        system_close(handle);
    }
}

Handle system_standard_input(void) { return (Handle)GetStdHandle(STD_INPUT_HANDLE); }

Handle system_standard_output(void) { return (Handle)GetStdHandle(STD_OUTPUT_HANDLE); }

bool system_is_terminal(Handle handle) {
    DWORD mode;
    return GetConsoleMode((HANDLE)handle, &mode);
}

Problem system_open(const char *path, Handle *handle) {
    return open_path(path, GENERIC_READ, OPEN_EXISTING, 0, handle);
}

Problem system_open_stream_to_write(const char *path, Handle *handle) {
    return open_path(path, GENERIC_WRITE, OPEN_EXISTING, 0, handle);
}

Problem system_open_scratch(Handle *handle) {
    wchar_t wide[MAX_PATH + 1];
    if (!GetTempPathW(COUNT_OF(wide), wide))
        return last_problem();
    char *folder = narrowed(wide), *path = path_of_new_part(folder);
    DWORD flags = FILE_ATTRIBUTE_TEMPORARY | FILE_FLAG_DELETE_ON_CLOSE;
    Problem problem = open_path(path, GENERIC_READ | GENERIC_WRITE, CREATE_NEW, flags, handle);
    free(path);
    free(folder);
    return problem;
}

void system_close(Handle handle) { CloseHandle((HANDLE)handle); }

uint64_t system_position(Handle handle) {
    LARGE_INTEGER no_move = {.QuadPart = 0}, position;
    return SetFilePointerEx((HANDLE)handle, no_move, &position, FILE_CURRENT) ? (uint64_t)position.QuadPart : 0;
}

static DWORD at_once(size_t size) { return size < MOST_AT_ONCE ? (DWORD)size : MOST_AT_ONCE; }

Problem system_read_some(Handle handle, void *data, size_t size, size_t *got) {
    DWORD count = 0;
    bool went_well = ReadFile((HANDLE)handle, data, at_once(size), &count, NULL);
    *got = count;
    return unless(went_well || GetLastError() == ERROR_BROKEN_PIPE); /* which is how a pipe ends */
}

Problem system_read_at(Handle handle, uint64_t offset, void *data, size_t size) {
    for (size_t done = 0; done < size;) {
        OVERLAPPED place = {0};
        place.Offset = (DWORD)(offset + done);
        place.OffsetHigh = (DWORD)((offset + done) >> 32);
        DWORD count;
        if (!ReadFile((HANDLE)handle, (char *)data + done, at_once(size - done), &count, &place))
            return last_problem();
        if (!count)
            return "it was cut short while it was being read";
        done += count;
    }
    return NULL;
}

Problem system_write(Handle handle, const void *data, size_t size) {
    for (size_t done = 0; done < size;) {
        DWORD count;
        if (!WriteFile((HANDLE)handle, (const char *)data + done, at_once(size - done), &count, NULL))
            return last_problem();
        if (!count)
            return "it takes no more bytes";
        done += count;
    }
    return NULL;
}

/* ---- The part file ---- */

static Problem mark_for_deletion(Handle handle, bool is_marked) {
    FILE_DISPOSITION_INFO disposition = {is_marked};
    return unless(SetFileInformationByHandle((HANDLE)handle, FileDispositionInfo, &disposition, sizeof disposition));
}

Problem system_open_part(const char *path, bool is_private, Handle *handle) {
    (void)is_private; /* who may read it is inherited from its folder */
    AcquireSRWLockExclusive(&unmarked);
    Problem problem = open_path(path, GENERIC_READ | GENERIC_WRITE | DELETE, CREATE_NEW, 0, handle);
    if (!problem && (problem = mark_for_deletion(*handle, true))) {
        system_close(*handle);
        wchar_t *wide = native_path(path);
        DeleteFileW(wide);
        free(wide);
    }
    ReleaseSRWLockExclusive(&unmarked);
    return problem;
}

Problem system_publish_part(Handle handle, const char *path, const Model *model) {
    if (!FlushFileBuffers((HANDLE)handle))
        return last_problem();
    wchar_t *wide = native_path(path);
    size_t name_size = wcslen(wide) * sizeof *wide, size = sizeof(FILE_RENAME_INFO) + name_size;
    FILE_RENAME_INFO *renaming = allocate(size, 1); /* so its ReplaceIfExists is false */
    renaming->FileNameLength = (DWORD)name_size;
    memcpy((char *)renaming + offsetof(FILE_RENAME_INFO, FileName), wide, name_size);

    AcquireSRWLockExclusive(&unmarked);
    Problem problem = mark_for_deletion(handle, false);
    if (!problem && !SetFileInformationByHandle((HANDLE)handle, FileRenameInfo, renaming, (DWORD)size)) {
        DWORD cause = GetLastError();
        mark_for_deletion(handle, true);
        SetLastError(cause);
        problem = last_problem();
    }
    if (!problem && model)
        copy_attributes(model, handle); /* last, since a read-only file cannot be marked */
    ReleaseSRWLockExclusive(&unmarked);
    free(renaming);
    free(wide);
    return problem;
}

void system_close_part(Handle handle) { system_close(handle); }

uint64_t system_unique_number(void) {
    static uint32_t calls;
    return (uint64_t)GetCurrentProcessId() << 32 | (uint32_t)(GetTickCount() + calls++);
}

/* ---- Threads ---- */

size_t system_cores(void) {
    DWORD_PTR usable, all;
    size_t count = 0;
    if (GetProcessAffinityMask(GetCurrentProcess(), &usable, &all))
        for (; usable; usable >>= 1)
            count += usable & 1;
    return count ? count : 1;
}

typedef struct {
    void (*work)(void *argument);
    void *argument;
} Start;

static unsigned __stdcall begin(void *argument) {
    const Start *start = argument;
    start->work(start->argument);
    return 0;
}

void system_run_on_threads(void (*work)(void *argument), void *argument, size_t count) {
    Start start = {work, argument};
    uintptr_t *threads = allocate(count, sizeof *threads);
    size_t started = 0;
    for (; started + 1 < count; started++) {
        threads[started] = _beginthreadex(NULL, STACK_BYTES, begin, &start, STACK_SIZE_PARAM_IS_A_RESERVATION, NULL);
        if (!threads[started])
            break;
    }
    work(argument);
    for (size_t i = 0; i < started; i++) {
        WaitForSingleObject((HANDLE)threads[i], INFINITE);
        CloseHandle((HANDLE)threads[i]);
    }
    free(threads);
}
#endif
