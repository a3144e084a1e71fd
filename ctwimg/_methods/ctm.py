"""The two-pass code: fitted linear predictors, the MAP context tree and its leaves are sent, then the residuals."""

import numpy as np

from .._base.fields import Cursor
from .._base.native import Plan, Run, Shape, decode_samples
from .._core import lib
from .capacity import Capacity, narrowest
from .presets import preset

CAPACITY = Capacity(lib.CTWI_MAX_CHANNELS, lib.CTWI_MAX_BITS, lib.CTWI_MAX_CHANNELS * lib.CTWI_MAX_BITS)


def decode(cursor: Cursor, shape: Shape, before: np.ndarray | None, run: Run) -> np.ndarray:
    entry = preset("ctm", cursor.varint())
    if entry["name"] != "strips":
        from .format1 import ctm

        return ctm.decode(entry, cursor, shape, run)
    planes = np.empty(shape.dimensions, narrowest(max(shape.maxima)))
    plan = Plan("ctm", {"sample_bytes": planes.itemsize})
    decode_samples(plan, cursor.take(cursor.left), planes, shape, run)
    return planes
