/* Threads for the library. */
#ifndef UNCTWI_TASKS_H
#define UNCTWI_TASKS_H
#include <stddef.h>

/* For ctwi_options.run. The context is a size_t: the most threads to use, counting the caller's. */
void run_tasks(void *context, void (*task)(void *argument, size_t index), void *argument, size_t count);

#endif
