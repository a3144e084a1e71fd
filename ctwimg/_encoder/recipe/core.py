"""Learning a compressed stream's corrections in the C core."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.fields import Buffer
from ..._base.native import Run
from ..._recipe.coders.streams import Compressed


class CannotRebuild(Exception):
    """The stream makes a choice that the coder cannot describe, so it stays as its bytes."""


def learn_in_core(
    kernel: str, plan: Any, coder: Compressed, stream: Buffer, plain: Buffer, ends: Sequence[int], run: Run
) -> bytes:
    out = np.empty(len(stream) + 64, np.uint8)
    done, size = coder.call(kernel, plan, plain, stream, ends, out, False, run)
    if not done:
        raise CannotRebuild
    return out[:size].tobytes()
