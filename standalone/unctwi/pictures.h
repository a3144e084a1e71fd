/* --png and --npy: which frames go into which files. These say what goes wrong. */
#ifndef UNCTWI_PICTURES_H
#define UNCTWI_PICTURES_H
#include "source.h"

bool export_png(const Arguments *arguments, Source *source);
bool export_npy(const Arguments *arguments, Source *source);

#endif
