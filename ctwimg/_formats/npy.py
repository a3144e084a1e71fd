"""NumPy's .npy. A last axis of at most 4 holds channels, and the axes before the rows count frames."""

import io
import math

import numpy as np
from numpy.lib import format as npy_format

from .._base.budget import Budget
from .._base.errors import Malformed, Unsupported
from .._base.fields import FileData
from .._base.image.frame import Notes
from .._base.limits import enforce
from .arrays import add_decoded, add_hidden, add_stack, frame_layout, whole_rows
from .source import Source


def _split(shape: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    rank = 3 if len(shape) > 2 and shape[-1] <= 4 else 2
    return shape[:-rank], shape[-rank:]


def locate(data: FileData, budget: Budget) -> Source:
    file = io.BytesIO(data[: 1 << 16])
    if npy_format.read_magic(file) == (1, 0):
        shape, fortran, dtype = npy_format.read_array_header_1_0(file)
    else:
        shape, fortran, dtype = npy_format.read_array_header_2_0(file)
    if len(shape) < 2 or not math.prod(shape):
        raise Unsupported(f"an array of shape {shape} is no picture")
    leading, frame = _split(shape)
    start = file.tell()
    big_endian = dtype.str[0] == ">"
    source = Source(data, budget)
    layout = frame_layout(frame, dtype)
    if len(leading) > 1:
        source.extras.append(f"the array's shape, {' x '.join(map(str, shape))}")
    if not fortran:
        add_stack(source, start, math.prod(leading), layout, whole_rows(layout, big_endian), Notes())
        return source
    enforce(budget.limits, "frames", math.prod(leading))
    if start + math.prod(shape) * dtype.itemsize > len(data):
        raise Malformed("it is truncated")
    array = np.ndarray(shape, dtype, data, start, order="F")
    outer, inner = _split(shape[::-1])
    add_decoded(source, math.prod(leading), layout, Notes(), lambda index: array[np.unravel_index(index, leading)])
    stored = frame_layout(inner, dtype)
    add_hidden(source, start, math.prod(outer), stored, whole_rows(stored, big_endian))
    return source
