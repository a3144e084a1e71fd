"""Frames that lie one after another, uncompressed, as scientific formats keep them."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from .._base.errors import Malformed, Unsupported
from .._base.image.frame import Notes, fits_mode, plain_mode
from .._base.limits import enforce
from .._file.container import DTYPES, Layout, untiled
from .._recipe.samples import Samples
from .pages import Decode, DecodedPage, Page, SamplePage
from .pieces.layout import Piece
from .source import Source

_SMALL_FRAME, _MANY_FRAMES = 1024, 64  # each frame has a model to learn and an entry in the header
_TALL_PIXELS = 1 << 21


def frame_layout(shape: tuple[int, ...], dtype: np.dtype) -> Layout:
    if dtype not in DTYPES:
        raise Unsupported(f"{dtype.name} samples are not supported")
    if not math.prod(shape) or min(shape) < 0:
        raise Unsupported("it has no pixels")
    mode = plain_mode(shape, dtype)
    if not mode and dtype.isnative:
        mode = next((wide for wide in ("I", "F") if fits_mode(wide, dtype, shape)), None)
    return untiled(shape, dtype, mode)


def whole_rows(layout: Layout, big_endian: bool, flips: int = 0) -> Samples:
    height, width = layout.shape[:2]
    stride, bits = layout.nbytes // height, 8 * layout.dtype.itemsize
    return Samples(columns=width, rows=height, bits=bits, stride=stride, big_endian=big_endian, flips=flips)


def add_stack(source: Source, start: int, count: int, layout: Layout, samples: Samples, notes: Notes) -> None:
    """`samples` lays out one frame."""
    enforce(source.budget.limits, "frames", count)
    if start + count * samples.size > len(source.data):
        raise Malformed("it is truncated")

    def page(index: int) -> Page:
        return SamplePage(layout, notes, partial(_piece, start + index * samples.size, samples), is_paid=True)

    if count > _MANY_FRAMES and math.prod(layout.shape[:2]) < _SMALL_FRAME:
        add_hidden(source, start, count, layout, samples)
        add_decoded(source, count, layout, notes, lambda index: source.load(page(index)))
        return
    for index in range(count):
        source.add(page(index))


def add_hidden(source: Source, start: int, count: int, layout: Layout, samples: Samples) -> None:
    """The frames as a few tall ones, which are stored but not shown."""
    step = max(_TALL_PIXELS // math.prod(layout.shape[:2]), 1)
    for first in range(0, count, step):
        rows = min(step, count - first) * samples.rows
        tall = untiled((rows, *layout.shape[1:]), layout.dtype, None)
        source.hidden.append(
            SamplePage(tall, Notes(), partial(_piece, start + first * samples.size, replace(samples, rows=rows)))
        )


def add_decoded(source: Source, count: int, layout: Layout, notes: Notes, decode: Decode) -> None:
    if count > 0:
        source.add(DecodedPage(layout, notes, decode, count))


def _piece(start: int, samples: Samples) -> list[Piece]:
    return [Piece(start, samples)]
