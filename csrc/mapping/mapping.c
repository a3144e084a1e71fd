#define _DEFAULT_SOURCE /* for sigaction and MAP_ANON, which strict C11 hides */
#define _DARWIN_C_SOURCE
#include "mapping/mapping.h"

#ifdef _WIN32 /* which lets no program shorten a mapped file */

int ctwi_watch_mapping(const void *start, size_t size) {
    (void)start, (void)size;
    return 0;
}

int ctwi_mapping_failed(int slot) {
    (void)slot;
    return 0;
}

void ctwi_unwatch_mapping(int slot) { (void)slot; }

#else

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <sys/mman.h>

enum { SLOTS = 4096 };

/* A slot is in use while its start is not 0. The start is written last, so the handler never sees half of a slot. */
static struct {
    atomic_uintptr_t start, size;
    atomic_int failed;
} watched[SLOTS];

static struct sigaction earlier;

static int replace_with_zeros(uintptr_t address) {
    for (int slot = 0; slot < SLOTS; slot++) {
        uintptr_t start = watched[slot].start, size = watched[slot].size;
        if (start && address - start < size && start == watched[slot].start) {
            watched[slot].failed = 1;
            return mmap((void *)start, size, PROT_READ, MAP_FIXED | MAP_PRIVATE | MAP_ANON, -1, 0) != MAP_FAILED;
        }
    }
    return 0;
}

static void on_bus_error(int number, siginfo_t *info, void *context) {
    (void)context;
    int saved = errno;
    if (!replace_with_zeros((uintptr_t)info->si_addr)) {
        sigaction(number, &earlier, NULL);
        raise(number);
    }
    errno = saved;
}

static int install_handler(void) {
    struct sigaction now, ours = {.sa_sigaction = on_bus_error, .sa_flags = SA_SIGINFO};
    if (sigaction(SIGBUS, NULL, &now))
        return 0;
    if (now.sa_flags & SA_SIGINFO && now.sa_sigaction == on_bus_error)
        return 1;
    sigemptyset(&ours.sa_mask);
    return !sigaction(SIGBUS, &ours, &earlier);
}

int ctwi_watch_mapping(const void *start, size_t size) {
    if (!install_handler())
        return -1;
    for (int slot = 0; slot < SLOTS; slot++)
        if (!watched[slot].start) {
            watched[slot].failed = 0;
            watched[slot].size = size;
            watched[slot].start = (uintptr_t)start;
            return slot;
        }
    return -1;
}

int ctwi_mapping_failed(int slot) { return watched[slot].failed; }

void ctwi_unwatch_mapping(int slot) { watched[slot].start = 0; }

#endif
