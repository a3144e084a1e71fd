#include "tasks.h"
#include "system.h"
#include <stdatomic.h>

typedef struct {
    void (*task)(void *argument, size_t index);
    void *argument;
    size_t count;
    atomic_size_t next;
} Queue;

static void work_through(void *argument) {
    Queue *queue = argument;
    for (size_t index; (index = atomic_fetch_add(&queue->next, 1)) < queue->count;)
        queue->task(queue->argument, index);
}

void run_tasks(void *context, void (*task)(void *argument, size_t index), void *argument, size_t count) {
    size_t threads = *(const size_t *)context;
    Queue queue = {.task = task, .argument = argument, .count = count};
    atomic_init(&queue.next, 0);
    system_run_on_threads(work_through, &queue, count < threads ? count : threads);
}
