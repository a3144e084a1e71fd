#include "kernels.h"

#ifdef HAVE_NEON_KERNELS
#include <arm_neon.h>

#define KERNEL_NEON
#include "bitplane_kernel.h"
#include "ctm_kernel.h"
#include "ctw_kernel.h"
#include "pcontext_kernel.h"

const kernels ctwi_neon_kernels = {KERNEL(ctw), KERNEL(ctm), KERNEL(bitplane), KERNEL(pcontext)};
#endif
