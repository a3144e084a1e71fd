/* Reading a mapped file raises SIGBUS once another program has cut it short, or its disk has failed. A watched mapping
 * turns into zeros instead, and remembers that it did. cffi reads this file too. */
#ifndef CTWI_MAPPING_H
#define CTWI_MAPPING_H
#include <stddef.h>

/* Returns a slot, or -1 if all are taken. Only one thread at a time may call this. */
int ctwi_watch_mapping(const void *start, size_t size);
int ctwi_mapping_failed(int slot);
/* Before the mapping is removed. */
void ctwi_unwatch_mapping(int slot);

#endif
