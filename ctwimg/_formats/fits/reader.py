"""FITS, with or without gzip. Each plane of each image is a frame, with its rows in the file's order."""

import math
from contextlib import suppress
from functools import partial

from ..._base.budget import Budget
from ..._base.errors import Unsupported
from ..._base.fields import FileData
from ..._file.container import enforce_layout
from .. import deflated
from ..arrays import add_stack, frame_layout, whole_rows
from ..source import Source
from .header import Unit, units
from .tiled import TiledImage

_LONGEST_HEAD = 1 << 20  # that is inflated to find out how large the picture is


def locate(data: FileData, budget: Budget) -> Source:
    if deflated.is_gzip(data):
        inner = deflated.Inner(_LONGEST_HEAD, partial(_picture_size, budget), partial(_locate, budget=budget))
        return deflated.inside_gzip(data, budget, inner)
    return _locate(data, budget)


def _is_image(unit: Unit) -> bool:
    axes = unit.axes()
    return len(axes) > 1 and all(axes) and unit.cards.get("XTENSION", "IMAGE") == "IMAGE"


def _picture_size(budget: Budget, head: bytes) -> int:
    size = 0
    with suppress(ValueError):  # the head may end inside a header
        for unit in filter(_is_image, units(head)):
            enforce_layout(budget.limits, frame_layout(tuple(unit.axes()[1::-1]), unit.meaning().dtype))
            size += unit.size
    return size


def _locate(data: FileData, budget: Budget) -> Source:
    source = Source(data, budget, extras=["the FITS headers"])
    for unit in units(data):
        if _is_image(unit):
            width, height, *planes = unit.axes()
            dtype, flips, notes = unit.meaning()
            layout = frame_layout((height, width), dtype)
            add_stack(source, unit.start, math.prod(planes), layout, whole_rows(layout, True, flips), notes)
        elif unit.cards.get("ZIMAGE") == "T" and len(unit.axes("Z")) > 1 and all(unit.axes("Z")):
            try:
                TiledImage(source, unit).add_pages()
            except Unsupported as error:
                source.refusal = str(error)
    if source.refusal or not source.pages:
        source.refuse(source.refusal or "it holds no image")
    return source
