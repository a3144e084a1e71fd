"""TIFF and BigTIFF: which directories there are, and which of them make up the picture."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import takewhile

from ..._base.budget import Budget
from ..._base.fields import FileData
from ..._base.image.frame import Notes
from ..._base.limits import enforce
from ..._recipe.coders.filters import Sums
from ..._recipe.layout import Piece, Stream
from ..jpeg.dct import Jpeg
from ..jpeg.search import Found, stacked_pages
from ..source import Page, Source, Unsupported
from .description import Describer, describe
from .foreign import codec_name, decode_page
from .raw import cr2_directory, cr2_page
from .segments import JPEG, Geometry
from .tags import CFA, ORIENTATION, PHOTOMETRIC, STALE_TAGS, SUB_IMAGES, Directory, TiffFile

_SUBFILE_TYPE, _DESCRIPTION, _JPEG_TABLES, _STK_PLANES = 254, 270, 347, 33629
_OFFSET_TABLES = (273, 324)
_DEEPEST = 4


def locate(data: FileData, budget: Budget) -> Source:
    file, source, seen = TiffFile(data, budget), Source(data, budget), set[int]()
    pages, mosaic = _PageMaker(source), cr2_directory(file)
    for index, parent in enumerate(_main_chain(file, source)):
        family = [parent, *_descendants(parent, seen)]
        shown = None if mosaic else _main_image(family)
        for directory in family:
            source.pieces += _offset_tables(directory)
            source.hidden += stacked_pages(map(Found, _jpeg_segments(directory)))
            source.is_raw |= bool(mosaic) or directory.number(PHOTOMETRIC, 0) == CFA
            if directory is not shown:
                pages.add_hidden(directory)
                continue
            try:
                pages.add_shown(directory, parent, index)
            except Unsupported as error:
                source.refusal = source.refusal or str(error)
        enforce(budget.limits, "frames", len(source.pages))
    if mosaic:
        try:
            source.add(cr2_page(Directory(file, mosaic), Notes(info=describe(Directory(file, file.first)))))
        except Unsupported as error:
            source.refusal = str(error)
    if source.refusal:
        source.refuse(source.refusal)
    return source


def _main_chain(file: TiffFile, source: Source) -> Iterator[Directory]:
    """Readers show the pages before a link that leads nowhere. Writers leave such links, but so does a cut."""
    count = 0
    try:
        for directory in _chain(file, file.first, set()):
            count += 1
            yield directory
    except ValueError:
        if not count:
            raise
        source.warnings.append(f"its directory {count} links to one past the end, so later pages may have been cut off")


def _chain(file: TiffFile, start: int, seen: set[int]) -> Iterator[Directory]:
    while start and start not in seen:
        seen.add(start)
        directory = Directory(file, start)
        yield directory
        start = directory.next


def _descendants(parent: Directory, seen: set[int], depth: int = 0) -> Iterator[Directory]:
    for first in parent.numbers(SUB_IMAGES) if depth < _DEEPEST else ():
        parent.file.budget.charge_objects()
        with suppress(ValueError):  # a broken one stays as bytes
            for directory in takewhile(lambda found: found.start != parent.next, _chain(parent.file, first, seen)):
                yield directory
                yield from _descendants(directory, seen, depth + 1)


def _main_image(family: list[Directory]) -> Directory:
    """A DNG's first directory is a thumbnail, and the raw image lies below it."""
    return next((directory for directory in family if not directory.number(_SUBFILE_TYPE, 0) & 1), family[0])


def _offset_tables(directory: Directory) -> Iterator[Piece]:
    """Offsets deflate poorly, and their differences well. So the table is kept as the running sum of those."""
    for code in _OFFSET_TABLES:
        if len(offsets := directory.numbers(code)) >= 32:
            size = len(directory.raw(code))
            coder = Sums(size // len(offsets), directory.variant.order == ">")
            yield Piece(directory.places[code], Stream(coder, size, plain_size=size))


def _jpeg_segments(directory: Directory) -> Iterator[Jpeg]:
    """They may share tables that stand in a tag."""
    data, budget = directory.file.data, directory.file.budget
    with suppress(ValueError, Unsupported):
        if directory.number(259, 1) in JPEG:
            tables = Jpeg(directory.raw(_JPEG_TABLES), 0, len(directory.raw(_JPEG_TABLES)), budget)
            for offset, size in Geometry(directory).segments():
                if size and data[offset : offset + 2] == b"\xff\xd8":
                    yield Jpeg(data, offset, min(offset + size, len(data)), budget, tables)


class _PageMaker:
    """A page keeps only where its directory starts, since a long stack has very many."""

    def __init__(self, source: Source) -> None:
        self._source, self._describer = source, Describer(source.extras)
        self._paid = TiffFile(source.data, Budget.unbounded())

    def _pieces(self, start: int) -> Iterator[Piece]:
        return Geometry(Directory(self._paid, start)).pieces(self._source.data)

    def add_hidden(self, directory: Directory) -> None:
        self._source.extras.append("sub-images, such as a thumbnail or a pyramid's smaller levels")
        with suppress(ValueError, Unsupported):
            geometry = Geometry(directory)
            if geometry.is_ours:
                self._source.hidden.append(Page(geometry.layout, pieces=partial(self._pieces, directory.start)))

    def add_shown(self, directory: Directory, parent: Directory, place: int) -> None:
        """The parent, which may be itself, has that place in the main chain."""
        index = place if directory is parent else None
        if directory is not parent and ORIENTATION in parent.tags and ORIENTATION not in directory.tags:
            directory.entries.append(parent.tags[ORIENTATION])  # a raw file says it only beside its thumbnail
        source, geometry, start = self._source, Geometry(directory), directory.start
        if geometry.compression != 1 and any(offset + size > len(source.data) for offset, size in geometry.segments()):
            raise ValueError("it is truncated")
        page, planes = self._describer.page(directory, geometry), _planes(directory, geometry, index == 0)
        if set(directory.lost) - STALE_TAGS:
            source.extras.append("TIFF tags that are broken or point to other data")
        if planes > 1:
            self._add_planes(page, geometry, planes)
        elif geometry.is_ours:
            fallback = partial(decode_page, self._paid, start, index) if geometry.compression in JPEG else None
            source.add(replace(page, pieces=partial(self._pieces, start), fallback=fallback))
        else:
            source.codec, source.lossy = codec_name(geometry), source.lossy or geometry.compression in JPEG
            source.add(replace(page, decode=partial(decode_page, self._paid, start, index)))

    def _add_planes(self, page: Page, geometry: Geometry, planes: int) -> None:
        source = self._source
        if not geometry.is_contiguous:
            raise Unsupported("it is a stack with one directory whose planes are compressed or scattered")
        enforce(source.budget.limits, "frames", planes)
        if geometry.offsets[0] + planes * geometry.raw_size > len(source.data):
            raise ValueError("it is truncated")
        first = list(geometry.pieces(source.data))
        for plane in range(planes):
            source.add(replace(page, pieces=partial(_shifted, first, plane * geometry.raw_size)))


def _shifted(pieces: list[Piece], shift: int) -> list[Piece]:
    return [Piece(piece.start + shift, piece.content) for piece in pieces]


def _planes(directory: Directory, geometry: Geometry, is_first: bool) -> int:
    """How many planes a directory stands for. MetaMorph, ImageJ and tifffile may let more follow its own."""
    description, planes = directory.raw(_DESCRIPTION).rstrip(b"\0"), 1
    if is_first and not directory.next and _STK_PLANES in directory.tags:
        return max(directory.tags[_STK_PLANES][2], 1)
    if (
        is_first
        and not directory.next
        and (match := re.match(rb"ImageJ=.*?\nimages=(\d{1,9})", description, re.DOTALL))
    ):
        planes = int(match[1])
    elif description.startswith(b"{") and b'"truncated": true' in description:
        with suppress(ValueError, TypeError, KeyError):
            planes = math.prod(map(int, json.loads(description)["shape"])) // math.prod(geometry.layout.shape)
    # A page that was cut from a stack keeps its description.
    has_room = (
        planes > 1
        and geometry.is_contiguous
        and geometry.offsets[0] + 2 * geometry.raw_size <= len(directory.file.data)
    )
    return planes if has_room else 1
