"""TIFF and BigTIFF: which directories there are, and which of them make up the picture."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import takewhile

from .._base.fields import FileData
from .._base.limits import Limits, enforce
from .._recipe.filters import Sums
from .._recipe.layout import Piece, Stream
from .jpeg_markers import Jpeg
from .jpeg_search import stacked_pages
from .source import Page, Source, Unsupported
from .tiff_foreign import codec_name, decode_page
from .tiff_meaning import Describer
from .tiff_segments import JPEG, Geometry
from .tiff_tags import STALE_TAGS, SUB_IMAGES, Directory, Flavour

_SUBFILE_TYPE, _DESCRIPTION, _JPEG_TABLES, _STK_PLANES = 254, 270, 347, 33629
_OFFSET_TABLES = (273, 324)
_DEEPEST = 4


def locate(data: FileData, limits: Limits) -> Source:
    flavour, source, seen = Flavour.of(data), Source(data), set[int]()
    describer = Describer(source.extras)
    for index, (start, directory) in enumerate(
        _chain(data, flavour.offset.unpack_from(data, flavour.offset.size)[0], set())
    ):
        children = list(_descendants(data, directory, seen))
        shown = _main_image([(start, directory), *children])
        for place, each in [(start, directory), *children]:
            source.pieces += _offset_tables(each)
            source.hidden += stacked_pages(_jpeg_segments(data, each))
            if place != shown:
                _add_hidden(source, place, each)
                continue
            try:
                _add_pages(source, describer, place, each, index if place == start else None, limits)
            except Unsupported as error:
                source.refusal = source.refusal or str(error)
        enforce(limits, "frames", len(source.pages))
    if source.refusal:
        source.pages, source.hidden = [], [page for page in source.pages if not page.decode] + source.hidden
    return source


def _chain(data: FileData, start: int, seen: set[int]) -> Iterator[tuple[int, Directory]]:
    while start and start not in seen:
        seen.add(start)
        directory = Directory(data, start)
        yield start, directory
        start = directory.next


def _descendants(data: FileData, parent: Directory, seen: set[int], depth: int = 0) -> Iterator[tuple[int, Directory]]:
    for first in parent.numbers(SUB_IMAGES) if depth < _DEEPEST else ():
        with suppress(ValueError):  # a broken one stays as bytes
            for start, directory in takewhile(lambda found: found[0] != parent.next, _chain(data, first, seen)):
                yield start, directory
                yield from _descendants(data, directory, seen, depth + 1)


def _main_image(family: list[tuple[int, Directory]]) -> int:
    """A DNG's first directory is a thumbnail, and the raw image lies below it."""
    return next((start for start, directory in family if not directory.number(_SUBFILE_TYPE, 0) & 1), family[0][0])


def _offset_tables(directory: Directory) -> Iterator[Piece]:
    """Offsets deflate poorly, and their differences well. So the table is kept as the running sum of those."""
    for code in _OFFSET_TABLES:
        if len(offsets := directory.numbers(code)) >= 32:
            size = len(directory.raw(code))
            coder = Sums(size // len(offsets), directory.flavour.order == ">")
            yield Piece(directory.places[code], Stream(coder, size, plain_size=size))


def _jpeg_segments(data: FileData, directory: Directory) -> Iterator[Jpeg]:
    """They may share tables that stand in a tag."""
    with suppress(ValueError, Unsupported):
        if directory.number(259, 1) in JPEG:
            tables = Jpeg(directory.raw(_JPEG_TABLES), 0, len(directory.raw(_JPEG_TABLES)))
            for offset, size in Geometry(directory).segments():
                if size and data[offset : offset + 2] == b"\xff\xd8":
                    yield Jpeg(data, offset, min(offset + size, len(data)), tables)


def _pieces(data: FileData, start: int, shift: int = 0) -> Iterator[Piece]:
    return (Piece(piece.start + shift, piece.content) for piece in Geometry(Directory(data, start)).pieces(data))


def _add_hidden(source: Source, start: int, directory: Directory) -> None:
    source.extras.append("sub-images, such as a thumbnail or a pyramid's smaller levels")
    with suppress(ValueError, Unsupported):
        geometry = Geometry(directory)
        if geometry.is_ours:
            source.hidden.append(Page(geometry.layout, pieces=partial(_pieces, source.data, start)))


def _add_pages(
    source: Source, describer: Describer, start: int, directory: Directory, index: int | None, limits: Limits
) -> None:
    geometry = Geometry(directory)
    if geometry.compression != 1 and any(offset + size > len(source.data) for offset, size in geometry.segments()):
        raise ValueError("it is truncated")
    page, planes = describer.page(directory, geometry), _planes(directory, geometry, index == 0)
    if set(directory.lost) - STALE_TAGS:
        source.extras.append("TIFF tags that are broken or point to other data")
    if planes > 1 and not geometry.is_contiguous:
        raise Unsupported("it is a stack with one directory whose planes are compressed or scattered")
    if not geometry.is_ours:
        source.codec, source.lossy = codec_name(geometry), source.lossy or geometry.compression in JPEG
        source.pages.append(replace(page, decode=partial(decode_page, source.data, start, index)))
        return
    enforce(limits, "frames", planes)
    if planes > 1 and geometry.offsets[0] + planes * geometry.raw_size > len(source.data):
        raise ValueError("it is truncated")
    source.pages += [
        replace(page, pieces=partial(_pieces, source.data, start, n * geometry.raw_size)) for n in range(planes)
    ]


def _planes(directory: Directory, geometry: Geometry, is_first: bool) -> int:
    """How many planes a directory stands for. MetaMorph, ImageJ and tifffile may let more follow its own."""
    description, planes = directory.raw(_DESCRIPTION).rstrip(b"\0"), 1
    if is_first and not directory.next and _STK_PLANES in directory.tags:
        planes = directory.tags[_STK_PLANES][2]
    elif (
        is_first
        and not directory.next
        and (match := re.match(rb"ImageJ=.*?\nimages=(\d{1,9})", description, re.DOTALL))
    ):
        planes = int(match[1])
    elif description.startswith(b"{") and b'"truncated": true' in description:
        with suppress(ValueError, TypeError, KeyError):
            planes = math.prod(map(int, json.loads(description)["shape"])) // math.prod(geometry.layout.shape)
    return max(planes, 1)
