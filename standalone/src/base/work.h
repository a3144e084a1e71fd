/* What accompanies one call, or one of its tasks: the first error, the memory to free, and the budget.
 *
 * A function that takes a `work` and returns false or NULL has recorded why. */
#ifndef READER_WORK_H
#define READER_WORK_H
#include "base/numbers.h"
#include "ctwi.h"
#include "ctwimg.h"
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

typedef struct allocation {
    struct allocation *older;
    uint64_t data[];
} allocation;

/* What one read may still cost: see docs/limits.md. */
typedef struct {
    uint64_t values, tiles, bytes, recipe_bytes;
} budget;

typedef struct {
    const ctwi_options *options;
    ctwi_isa isa;
    ctwi_error error;
    allocation *newest;
    budget budget;
    double done, total; /* for progress, in any one unit */
    int64_t control[2]; /* the kernels need it */
} work;

/* ---- Errors ---- */

static bool is_ok(const work *w) { return w->error.status == CTWI_SUCCESS; }

#ifdef __GNUC__
__attribute__((format(printf, 3, 4)))
#endif
static void
record_error(work *w, ctwi_status status, const char *format, ...) {
    if (!is_ok(w))
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(w->error.message, sizeof w->error.message, format, arguments);
    va_end(arguments);
    w->error.status = status;
}

#define FAIL(w, status, ...) (record_error(w, status, __VA_ARGS__), refusal())
#define DAMAGED(w, ...) FAIL(w, CTWI_ERROR_DAMAGED, "damaged .ctwi file: " __VA_ARGS__)
static bool refusal(void) { return false; }

static bool too_new(work *w, const char *feature, uint64_t number) {
    return FAIL(w, CTWI_ERROR_TOO_NEW, "this .ctwi file uses %s %" PRIu64 ", which this version does not know: upgrade",
                feature, number);
}

/* ---- Limits ---- */

static bool within_limit(work *w, const char *name, uint64_t limit, uint64_t claimed) {
    return claimed <= limit || FAIL(w, CTWI_ERROR_LIMIT, "the file needs %" PRIu64 ", over the limit `%s` of %" PRIu64,
                                    claimed, name, limit);
}

#define ENFORCE(w, name, claimed) within_limit(w, #name, (w)->options->limits.name, claimed)

enum { VALUES_IN_AN_OBJECT = 8, BUDGET_SHARE = 1 << 16 };

static budget budget_for(const ctwi_limits *limits, uint64_t file_size) {
    const uint64_t shares = 1 + file_size / BUDGET_SHARE, bytes = times(limits->extra_bytes, shares);
    const uint64_t values = times(times(limits->objects, shares), VALUES_IN_AN_OBJECT);
    return (budget){values, values, bytes, bytes};
}

static bool charge(work *w, uint64_t *left, uint64_t cost, const char *complaint, const char *limit) {
    if (cost > *left)
        return FAIL(w, CTWI_ERROR_LIMIT, "the file %s than its size accounts for, over the limit `%s`", complaint,
                    limit);
    *left -= cost;
    return true;
}

static bool charge_values(work *w, uint64_t count) {
    return charge(w, &w->budget.values, count, "has more parts", "objects");
}

static bool charge_objects(work *w, uint64_t count) { return charge_values(w, times(count, VALUES_IN_AN_OBJECT)); }

static bool charge_tile(work *w) { return charge(w, &w->budget.tiles, 1, "goes over more tiles", "objects"); }

static bool charge_bytes(work *w, uint64_t size) {
    return charge(w, &w->budget.bytes, size, "unpacks to more", "extra_bytes");
}

static bool charge_recipe(work *w, uint64_t size) {
    return charge(w, &w->budget.recipe_bytes, size, "has a longer recipe", "extra_bytes");
}

/* ---- Memory ---- */

/* Only for speed: hash tables are looked up at random, and large arrays take fewer faults. */
static void ask_for_huge_pages(void *data, size_t size) {
#ifdef MADV_HUGEPAGE
    enum { PAGE = 1 << 12, LEAST_SIZE = 1 << 22 };
    const size_t skipped = -(uintptr_t)data % PAGE;
    if (size >= LEAST_SIZE)
        madvise((uint8_t *)data + skipped, size - skipped, MADV_HUGEPAGE);
#else
    (void)data, (void)size;
#endif
}

/* Zeroed, and the caller's to free. Once it has succeeded, `size` is known to fit a size_t. */
static void *allocate_lasting(work *w, uint64_t size) {
    void *data = size < PTRDIFF_MAX ? calloc((size_t)greater(size, 1), 1) : NULL;
    if (data)
        ask_for_huge_pages(data, (size_t)size);
    else
        record_error(w, CTWI_ERROR_MEMORY, "there is not enough memory for %" PRIu64 " bytes", size);
    return data;
}

/* Zeroed. It lasts until the work ends, or is released to an earlier mark. */
static void *allocate(work *w, uint64_t count, size_t item_size) {
    allocation *added = allocate_lasting(w, plus(times(count, item_size), sizeof *added));
    if (!added)
        return NULL;
    added->older = w->newest;
    w->newest = added;
    return added->data;
}

/* A mark is what `newest` once was. NULL releases all. */
static void release_to(work *w, const allocation *mark) {
    while (w->newest != mark) {
        allocation *older = w->newest->older;
        free(w->newest);
        w->newest = older;
    }
}

/* A growing array, which its owner frees. */
typedef struct {
    void *items;
    size_t count, room;
} list;

/* A zeroed item at its end. The earlier ones may move. */
static void *append(work *w, list *array, size_t item_size) {
    if (array->count == array->room) {
        const uint64_t room = 2 * (uint64_t)array->room + 16;
        void *items = allocate_lasting(w, times(room, item_size));
        if (!items)
            return NULL;
        if (array->count)
            memcpy(items, array->items, array->count * item_size);
        free(array->items);
        *array = (list){items, array->count, (size_t)room};
    }
    return memset((uint8_t *)array->items + array->count++ * item_size, 0, item_size);
}

#endif
