/* Restoring. */
#ifndef UNCTWI_ORIGINALS_H
#define UNCTWI_ORIGINALS_H
#include "names.h"
#include "source.h"

/* One for each input, settled. A file that cannot be read takes no part, and is reported when its turn comes. */
Wish *choose_names(const Arguments *arguments, const Listing *listing);
void free_wishes(Wish *wishes, size_t count);

bool restore_original(const Arguments *arguments, Source *source, const Wish *wish);

#endif
