#define _GNU_SOURCE
#define _DARWIN_C_SOURCE
#define _FILE_OFFSET_BITS 64
#include "system.h"
#ifndef _WIN32
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>
#ifdef __linux__
#include <sched.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#endif
#ifdef __APPLE__
#define st_atim st_atimespec
#define st_mtim st_mtimespec
#endif

enum {
    MOST_AT_ONCE = 1 << 30, /* macOS refuses to read or write 2 GiB in one call */
    STACK_BYTES = 8 << 20,  /* as the first thread has: musl and macOS give others far less */
    PERMISSION_BITS = 07777,
    PRIVATE_FILE = 0600,
    USUAL_FILE = 0666,
    USUAL_FOLDER = 0777
};

static Problem unless(bool went_well) { return went_well ? NULL : strerror(errno); }

/* ---- Signals ---- */

static const int STOPPING_SIGNALS[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGXCPU};

/* It changes only while signals are held, and only the first thread takes signals. */
static char *volatile part_path;

static void remove_part(void) {
    if (part_path)
        unlink(part_path);
}

static void stop(int number) {
    remove_part();
    signal(number, SIG_DFL);
    raise(number); /* so that a shell's loop sees why we ended, and ends too */
}

static sigset_t hold_signals(void) {
    sigset_t held, before;
    sigemptyset(&held);
    for (size_t i = 0; i < COUNT_OF(STOPPING_SIGNALS); i++)
        sigaddset(&held, STOPPING_SIGNALS[i]);
    pthread_sigmask(SIG_BLOCK, &held, &before);
    return before;
}

static void release_signals(const sigset_t *before) { pthread_sigmask(SIG_SETMASK, before, NULL); }

/* Otherwise an output could be given the number of a closed standard error, and our messages with it. Each is opened
 * the wrong way round, so that using it still fails. */
static void occupy_closed_streams(void) {
    for (int stream = STDIN_FILENO; stream <= STDERR_FILENO; stream++)
        if (fcntl(stream, F_GETFD) < 0 && open("/dev/null", stream == STDIN_FILENO ? O_WRONLY : O_RDONLY) < 0)
            exit(EXIT_FAILURE);
}

List system_start(int count, char **words) {
    occupy_closed_streams();
    for (size_t i = 0; i < COUNT_OF(STOPPING_SIGNALS); i++) {
        struct sigaction action;
        if (sigaction(STOPPING_SIGNALS[i], NULL, &action) || action.sa_handler == SIG_IGN) /* as under nohup */
            continue;
        action.sa_handler = stop;
        action.sa_flags = 0;
        sigfillset(&action.sa_mask);
        sigaction(STOPPING_SIGNALS[i], &action, NULL);
    }
    signal(SIGPIPE, SIG_IGN); /* these two become errors of the write */
    signal(SIGXFSZ, SIG_IGN);
    atexit(remove_part);

    List arguments = {0};
    for (int i = 1; i < count; i++)
        list_take(&arguments, text_copy(words[i]));
    return arguments;
}

void system_expand(const char *word, List *paths) { list_take(paths, text_copy(word)); }

void system_print_error(const char *line) { fputs(line, stderr); }

/* ---- Files and folders ---- */

static Status status_from(const struct stat *found) {
    mode_t mode = found->st_mode;
    Kind kind = S_ISFIFO(mode) || S_ISCHR(mode) ? KIND_STREAM : KIND_OTHER;
    return (Status){.kind = S_ISREG(mode)   ? KIND_FILE
                            : S_ISDIR(mode) ? KIND_FOLDER
                                            : kind,
                    .size = (uint64_t)found->st_size,
                    .permissions = mode & PERMISSION_BITS,
                    .owner = found->st_uid,
                    .group = found->st_gid,
                    .accessed = {found->st_atim.tv_sec, found->st_atim.tv_nsec},
                    .modified = {found->st_mtim.tv_sec, found->st_mtim.tv_nsec}};
}

Problem system_status(const char *path, Status *status) {
    struct stat found;
    *status = (Status){.kind = KIND_MISSING};
    if (lstat(path, &found))
        return strerror(errno);
    bool is_link = S_ISLNK(found.st_mode);
    Problem problem = unless(!is_link || !stat(path, &found));
    if (!problem)
        *status = status_from(&found);
    status->is_link = is_link;
    return problem;
}

Problem system_handle_status(Handle handle, Status *status) {
    struct stat found;
    if (fstat((int)handle, &found))
        return strerror(errno);
    *status = status_from(&found);
    return NULL;
}

char *system_real_path(const char *folder) {
    char *real = realpath(folder, NULL);
    return real ? real : text_copy(folder);
}

Problem system_list(const char *folder, List *names) {
    DIR *listing = opendir(folder);
    if (!listing)
        return strerror(errno);
    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir(listing);
        if (!entry)
            break;
        if (strcmp(entry->d_name, ".") && strcmp(entry->d_name, ".."))
            list_take(names, text_copy(entry->d_name));
    }
    Problem problem = unless(!errno);
    closedir(listing);
    return problem;
}

#ifdef __linux__
/* Access control lists are among them. */
static void copy_extended_attributes(const char *path, int descriptor) {
    enum { LARGEST = 1 << 16 }; /* Linux's limit, on a value and on the list of names */
    static char names[LARGEST], value[LARGEST];
    ssize_t names_size = listxattr(path, names, sizeof names);
    for (ssize_t at = 0; at < names_size; at += (ssize_t)strlen(names + at) + 1) {
        ssize_t size = getxattr(path, names + at, value, sizeof value);
        if (size >= 0)
            fsetxattr(descriptor, names + at, value, (size_t)size, 0);
    }
}
#endif

/* As far as the user and the file system are allowed to. */
static void copy_attributes(const Model *model, int descriptor) {
    const Status *status = &model->status;
    mode_t permissions = (mode_t)status->permissions;
    if (fchown(descriptor, status->owner, (gid_t)-1))
        permissions &= (mode_t)~S_ISUID;
    if (fchown(descriptor, (uid_t)-1, status->group))
        permissions &= (mode_t)~S_ISGID;
#ifdef __linux__
    copy_extended_attributes(model->path, descriptor);
#endif
    struct timespec times[] = {{.tv_sec = (time_t)status->accessed.seconds, .tv_nsec = status->accessed.nanoseconds},
                               {.tv_sec = (time_t)status->modified.seconds, .tv_nsec = status->modified.nanoseconds}};
    futimens(descriptor, times);
    fchmod(descriptor, permissions);
}

Problem system_make_folder(const char *path, const Model *model) {
    return unless(!mkdir(path, model ? (mode_t)model->status.permissions | S_IRWXU : USUAL_FOLDER));
}

void system_finish_folder(const char *path, const Model *model) {
    int descriptor = open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
    if (descriptor >= 0) {
        copy_attributes(model, descriptor);
        close(descriptor);
    }
}

Handle system_standard_input(void) { return STDIN_FILENO; }

Handle system_standard_output(void) { return STDOUT_FILENO; }

bool system_is_terminal(Handle handle) { return isatty((int)handle); }

Problem system_open(const char *path, Handle *handle) {
    *handle = open(path, O_RDONLY | O_NOCTTY);
    return unless(*handle >= 0);
}

Problem system_open_stream_to_write(const char *path, Handle *handle) {
    *handle = open(path, O_WRONLY | O_NOCTTY);
    return unless(*handle >= 0);
}

Problem system_open_scratch(Handle *handle) {
    const char *folder = getenv("TMPDIR");
    char *path = text_format("%s/unctwi-XXXXXX", folder && *folder ? folder : "/tmp");
    sigset_t before = hold_signals();
    *handle = mkstemp(path);
    Problem problem = unless(*handle >= 0);
    if (!problem)
        unlink(path);
    release_signals(&before);
    free(path);
    return problem;
}

void system_close(Handle handle) { close((int)handle); }

uint64_t system_position(Handle handle) {
    off_t position = lseek((int)handle, 0, SEEK_CUR);
    return position < 0 ? 0 : (uint64_t)position;
}

static size_t at_once(size_t size) { return size < MOST_AT_ONCE ? size : MOST_AT_ONCE; }

/* No call here is ever interrupted, since the only handler of signals ends the program. */
Problem system_read_some(Handle handle, void *data, size_t size, size_t *got) {
    ssize_t count = read((int)handle, data, at_once(size));
    *got = count < 0 ? 0 : (size_t)count;
    return unless(count >= 0);
}

Problem system_read_at(Handle handle, uint64_t offset, void *data, size_t size) {
    for (size_t done = 0; done < size;) {
        ssize_t count = pread((int)handle, (char *)data + done, at_once(size - done), (off_t)(offset + done));
        if (count <= 0)
            return count ? strerror(errno) : "it was cut short while it was being read";
        done += (size_t)count;
    }
    return NULL;
}

Problem system_write(Handle handle, const void *data, size_t size) {
    for (size_t done = 0; done < size;) {
        ssize_t count = write((int)handle, (const char *)data + done, at_once(size - done));
        if (count <= 0)
            return strerror(count ? errno : ENOSPC);
        done += (size_t)count;
    }
    return NULL;
}

/* ---- The part file ---- */

Problem system_open_part(const char *path, bool is_private, Handle *handle) {
    sigset_t before = hold_signals();
    char *copy = text_copy(path);
    *handle = open(path, O_RDWR | O_CREAT | O_EXCL, is_private ? PRIVATE_FILE : USUAL_FILE);
    Problem problem = unless(*handle >= 0);
    if (problem) {
        free(copy);
    } else {
        part_path = copy;
        flock((int)*handle, LOCK_EX | LOCK_NB); /* or ctwimg would take it for abandoned, and sweep it away */
    }
    release_signals(&before);
    return problem;
}

static void forget_part(void) {
    free(part_path);
    part_path = NULL;
}

/* Plain rename() replaces, and no other way works on every file system. */
static Problem rename_without_replacing(const char *from, const char *to) {
#if defined(__linux__) && defined(SYS_renameat2)
    enum { NO_REPLACE = 1 }; /* older C libraries have neither the function nor its flag */
    if (!syscall(SYS_renameat2, AT_FDCWD, from, AT_FDCWD, to, NO_REPLACE))
        return NULL;
#elif defined(__APPLE__)
    if (!renamex_np(from, to, RENAME_EXCL))
        return NULL;
#endif
    if (!link(from, to)) {
        unlink(from);
        return NULL;
    }
    /* Without hard links either, take the name with an empty file, and replace only that. */
    int placeholder = open(to, O_WRONLY | O_CREAT | O_EXCL, PRIVATE_FILE);
    if (placeholder < 0)
        return strerror(errno);
    close(placeholder);
    Problem problem = unless(!rename(from, to));
    if (problem)
        unlink(to);
    return problem;
}

Problem system_publish_part(Handle handle, const char *path, const Model *model) {
    if (model)
        copy_attributes(model, (int)handle);
    if (fsync((int)handle) && errno != EINVAL && errno != ENOTSUP) /* a full disk may show only now */
        return strerror(errno);
    sigset_t before = hold_signals();
    Problem problem = rename_without_replacing(part_path, path);
    if (!problem)
        forget_part();
    release_signals(&before);
    return problem;
}

void system_close_part(Handle handle) {
    sigset_t before = hold_signals();
    system_close(handle);
    remove_part();
    forget_part();
    release_signals(&before);
}

uint64_t system_unique_number(void) {
    static uint32_t calls;
    struct timespec now = {0};
    clock_gettime(CLOCK_REALTIME, &now);
    return (uint64_t)getpid() << 32 | (uint32_t)((uint32_t)now.tv_nsec + calls++);
}

/* ---- Threads ---- */

size_t system_cores(void) {
#ifdef __linux__
    cpu_set_t usable;
    if (!sched_getaffinity(0, sizeof usable, &usable))
        return (size_t)CPU_COUNT(&usable);
#endif
    long online = sysconf(_SC_NPROCESSORS_ONLN);
    return online > 0 ? (size_t)online : 1;
}

typedef struct {
    void (*work)(void *argument);
    void *argument;
} Start;

static void *begin(void *argument) {
    const Start *start = argument;
    start->work(start->argument);
    return NULL;
}

void system_run_on_threads(void (*work)(void *argument), void *argument, size_t count) {
    Start start = {work, argument};
    pthread_t *threads = allocate(count, sizeof *threads);
    pthread_attr_t attributes;
    size_t started = 0;
    if (!pthread_attr_init(&attributes)) {
        pthread_attr_setstacksize(&attributes, STACK_BYTES);
        sigset_t before = hold_signals(); /* which the new threads inherit */
        while (started + 1 < count && !pthread_create(&threads[started], &attributes, begin, &start))
            started++;
        release_signals(&before);
        pthread_attr_destroy(&attributes);
    }
    work(argument);
    for (size_t i = 0; i < started; i++)
        pthread_join(threads[i], NULL);
    free(threads);
}
#endif
