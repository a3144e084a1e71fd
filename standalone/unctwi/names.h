/* The name under which an original comes back. The rules are those of ctwimg/_archive/names.py. */
#ifndef UNCTWI_NAMES_H
#define UNCTWI_NAMES_H
#include "ctwi.h"

/* The stored name if that is safe. Otherwise the original of a.ctwi or a.jpg.ctwi is a.jpg. */
char *restored_name(const ctwi_info *info, const char *archive);

/* A name that is too long loses the end of its stem, and a checksum keeps it apart from its like. */
char *fitted_name(const char *name);

typedef struct {
    const char *folder;  /* where the original goes, in the same spelling for all that go there */
    const char *archive; /* the .ctwi file's own name */
    char *original;      /* what it asks for, or NULL if it takes no part */
    char *given;         /* the outcome: NULL if every name that it could have is another's */
} Wish;

/* A different name for each original of a folder. */
void settle_names(Wish *wishes, size_t count);

#endif
