"""Finds the JPEGs inside any bytes: thumbnails, previews, gain maps, and the strips and tiles of a TIFF."""

import re
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._base.budget import Budget
from ..._base.errors import OverLimit, Unsupported
from ..._base.fields import FileData
from ..._base.image.frame import Notes
from ..._base.image.grid import DCT
from ..._base.limits import Limits
from ..._file.container import untiled
from ..pages import CoefficientPage, Page
from ..pieces.layout import Piece, Scans
from .dct import Jpeg

_START = re.compile(rb"\xff\xd8\xff{1,256}+[\xc0-\xc4\xdb\xdd\xe0-\xef\xfe]")
_LEAST_BYTES = 600  # of scans; a frame and a span cost about a quarter of this
_STACKED_BLOCKS = 1 << 17


class Found(NamedTuple):
    jpeg: Jpeg
    place: Callable[[list[Piece]], list[Piece]] = list
    """Turns pieces of the bytes that it was parsed from into pieces of the file."""


def other_jpegs(data: FileData, pages: Iterable[Page], limits: Limits) -> list[CoefficientPage]:
    """Those that these pages do not hold already."""
    pieces = [piece for page in pages if isinstance(page, CoefficientPage) for piece in page.pieces()]
    scans = {start + jpeg.scans[0].start for start, jpeg in pieces if isinstance(jpeg, Scans)}
    return list(stacked_pages(map(Found, _find(data, {piece.start for piece in pieces}, scans, limits))))


def _find(data: FileData, known: Container[int], scans: set[int], limits: Limits) -> Iterator[Jpeg]:
    """Two start markers may lead to the same scan. Nothing depends on the search, so it ends when its budget does."""
    budget = Budget.for_source(len(data), limits)
    with suppress(OverLimit):
        for match in _START.finditer(data):
            if match.start() in known:
                continue
            with suppress(ValueError, Unsupported):
                jpeg = Jpeg(data, match.start(), len(data), budget)
                if jpeg.scans and jpeg.start + jpeg.scans[0].start not in scans:
                    scans.add(jpeg.start + jpeg.scans[0].start)
                    yield jpeg


def page_of(group: Sequence[Found]) -> CoefficientPage:
    """The blocks of images with one grid, one below the other."""
    pieces, top = [], 0
    for jpeg, place in group:
        pieces += place([Piece(jpeg.start, Scans(jpeg.end - jpeg.start, jpeg.scans, top, jpeg.blocks))])
        top += jpeg.blocks
    return CoefficientPage(untiled((top, 64), np.uint16, DCT), Notes(), lambda: pieces, group[0].jpeg.grid)


def stacked_pages(found: Iterable[Found]) -> Iterator[CoefficientPage]:
    """Strips and tiles are too small to learn a model each."""
    group: list[Found] = []
    blocks = 0
    for each in found:
        if not each.jpeg.blocks:
            continue
        if group and (each.jpeg.grid != group[0].jpeg.grid or blocks >= _STACKED_BLOCKS):
            yield from _if_worthwhile(group)
            group, blocks = [], 0
        group.append(each)
        blocks += each.jpeg.blocks
    yield from _if_worthwhile(group)


def _if_worthwhile(group: Sequence[Found]) -> list[CoefficientPage]:
    size = sum(scan.end - scan.start for each in group for scan in each.jpeg.scans)
    return [page_of(group)] if size >= _LEAST_BYTES else []
