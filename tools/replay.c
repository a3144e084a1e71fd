/* Runs one decoding job that tools/portability.py has flattened, so that any build of the core can decode files with
 * no Python of its own. Both sides must be 64-bit and little-endian.
 *
 * Standard input: words for the kernel, the image's size and the number of pointers; the offset of each pointer; the
 * image. That holds the job and then, at PLAN_OFFSET, the plan; a pointer in it is an offset. Standard output: the
 * image, once the job is done. */
#include "floats/floats.h"
#include "format1/format1.h"
#include "jpeg/jpeg.h"
#include "streams/streams.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

enum { PLAN_OFFSET = 256, ALIGNMENT = 64 };

static void *read_all(size_t size) {
    char *buffer = malloc(size + ALIGNMENT);
    if (!buffer)
        exit(100);
    buffer += -(uintptr_t)buffer % ALIGNMENT;
    if (fread(buffer, 1, size, stdin) != size)
        exit(101);
    return buffer;
}

#define CASE(number, name)                                                                                             \
    case number:                                                                                                       \
        return job->workspace = calloc(ctwi_##name##_memory(plan, job), 1), ctwi_##name(plan, job)

static ctwi_result run(uint64_t kernel, const void *plan, ctwi_job *job) {
    switch (kernel) {
        CASE(0, ctw);
        CASE(1, pcontext);
        CASE(2, bitplane);
        CASE(3, ctm);
        CASE(4, ctm1);
        CASE(5, dct);
        CASE(6, tails);
        CASE(7, deflate);
        CASE(8, simple);
    }
    return CTWI_BAD_PLAN;
}

int main(void) {
#ifdef _WIN32
    _setmode(0, _O_BINARY), _setmode(1, _O_BINARY);
#endif
    const uint64_t *head = read_all(3 * sizeof *head), *pointers = read_all(head[2] * sizeof *pointers);
    uint8_t *image = read_all(head[1]);
    for (uint64_t i = 0; i < head[2]; i++) {
        uint64_t offset;
        memcpy(&offset, image + pointers[i], sizeof offset);
        const uint8_t *address = image + offset;
        memcpy(image + pointers[i], &address, sizeof address);
    }
    return run(head[0], image + PLAN_OFFSET, (void *)image) != CTWI_OK || fwrite(image, 1, head[1], stdout) != head[1];
}
