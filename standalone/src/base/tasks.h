/* Work that the caller's threads may share. A task has a `work` of its own, and calls no callback. */
#ifndef READER_TASKS_H
#define READER_TASKS_H
#include "base/work.h"

typedef bool (*task_function)(work *w, void *argument, size_t index);

typedef struct {
    const work *parent;
    task_function function;
    void *argument;
    ctwi_error *errors; /* one for each task */
} task_set;

static bool advance(work *w, double amount) {
    w->done += amount;
    if (!w->options->progress)
        return true;
    const double share = w->done < w->total ? w->done / w->total : w->total > 0;
    return !w->options->progress(w->options->context, share) || FAIL(w, CTWI_ERROR_CANCELLED, "cancelled");
}

static void run_task(void *argument, size_t index) {
    const task_set *set = argument;
    work own = {.options = set->parent->options, .isa = set->parent->isa};
    ctwi_saved_mode mode;
    ctwi_enter_default_mode(&mode);
    if (!set->function(&own, set->argument, index))
        set->errors[index] = own.error;
    ctwi_leave_default_mode(&mode);
    release_to(&own, NULL);
}

/* Together they count for `amount` of the progress. Of several errors the first task's is given, on any threads. */
static bool run_tasks(work *w, task_function function, void *argument, size_t count, double amount) {
    const allocation *mark = w->newest;
    task_set set = {w, function, argument, allocate(w, count, sizeof(ctwi_error))};
    const bool is_shared = set.errors && w->options->run && count > 1;
    if (is_shared)
        w->options->run(w->options->context, run_task, &set, count);
    for (size_t i = 0; i < count && is_ok(w); i++) {
        if (!is_shared)
            run_task(&set, i);
        if (set.errors[i].status != CTWI_SUCCESS)
            w->error = set.errors[i];
        else
            advance(w, amount / (double)count);
    }
    release_to(w, mark);
    return is_ok(w);
}

#endif
