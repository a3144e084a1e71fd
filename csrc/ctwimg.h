#ifndef CTWIMG_H
#define CTWIMG_H
#include <stddef.h>
#include <stdint.h>
typedef enum { CTWI_OK, CTWI_FULL, CTWI_DAMAGED, CTWI_CANCELLED, CTWI_BAD_PLAN } ctwi_result;
#endif
