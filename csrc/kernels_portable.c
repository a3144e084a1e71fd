#include "kernels.h"

#include "bitplane_kernel.h"
#include "ctm_kernel.h"
#include "ctw_kernel.h"
#include "pcontext_kernel.h"

const kernels ctwi_portable_kernels = {KERNEL(ctw), KERNEL(ctm), KERNEL(bitplane), KERNEL(pcontext)};
