#include "kernels/kernels.h"

#include "bitplane/kernel.h"
#include "ctm/kernel.h"
#include "ctw/kernel.h"
#include "format1/ctm.h"
#include "dct/kernel.h"
#include "deflate/kernel.h"
#include "jpeg/reconstruct.h"
#include "pcontext/kernel.h"

const kernels ctwi_portable_kernels = {KERNEL(ctw),      KERNEL(ctm),     KERNEL(dct),  KERNEL(bitplane),
                                       KERNEL(pcontext), KERNEL(deflate), KERNEL(ctm1), KERNEL(reconstruct)};
