/* Runs one decoding job that tools/portability.py has flattened, so that any build of the core can decode files with
 * no Python of its own. Both sides must be 64-bit and little-endian.
 *
 * Standard input: words for the method, the image's size, the number of pointers and the size of the samples; the
 * offset of each pointer; the image. That holds the job and then, at PLAN_OFFSET, the plan; a pointer in it is an
 * offset. Standard output: the samples. */
#include "format1/format1.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { PLAN_OFFSET = 256, ALIGNMENT = 64 };

static void *read_all(size_t size) {
    void *buffer = aligned_alloc(ALIGNMENT, (size / ALIGNMENT + 1) * ALIGNMENT);
    if (!buffer || fread(buffer, 1, size, stdin) != size)
        exit(100);
    return buffer;
}

#define RUN(method) (job->workspace = calloc(ctwi_##method##_memory(plan, job), 1), ctwi_##method(plan, job))

int main(void) {
    const uint64_t *head = read_all(4 * sizeof *head), *pointers = read_all(head[2] * sizeof *pointers);
    uint8_t *image = read_all(head[1]);
    for (uint64_t i = 0; i < head[2]; i++) {
        uint64_t offset;
        memcpy(&offset, image + pointers[i], sizeof offset);
        const uint8_t *address = image + offset;
        memcpy(image + pointers[i], &address, sizeof address);
    }
    ctwi_job *job = (void *)image;
    const void *plan = image + PLAN_OFFSET;
    ctwi_result result = head[0] == 0   ? RUN(ctw)
                         : head[0] == 1 ? RUN(pcontext)
                         : head[0] == 2 ? RUN(bitplane)
                         : head[0] == 3 ? RUN(ctm)
                                        : RUN(ctm1);
    return result != CTWI_OK || fwrite(job->samples, 1, head[3], stdout) != head[3];
}
