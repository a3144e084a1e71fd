"""TIFF and BigTIFF: which directories there are, and which of them make up the picture."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice, takewhile

import numpy as np

from ..._base.budget import Budget
from ..._base.errors import Malformed, Unsupported
from ..._base.fields import FileData
from ..._base.image.frame import Notes
from ..._base.limits import enforce
from ..._recipe.coders.filters import Sums
from ..jpeg.dct import Jpeg
from ..jpeg.search import Found, stacked_pages
from ..jpeg.segments import START_OF_IMAGE
from ..pages import DecodedPage, SamplePage
from ..pieces.layout import Piece, Stream
from ..source import Source
from .cameras import camera_of, holds_sensor_data, quirks_of
from .description import Describer, describe, fill_value
from .foreign import codec_name, decode_page
from .names import JPEG_COMPRESSIONS, REDUCED_RESOLUTION, STALE_TAGS, Compression, Photometric, Tag
from .raw import cr2_directory, cr2_page, embedded_preview
from .segments import AS_TAGGED, Geometry, Quirks
from .tags import Directory, TiffFile

_OFFSET_TABLES, _LEAST_SUMMED_OFFSETS = (Tag.STRIP_OFFSETS, Tag.TILE_OFFSETS), 32
_IMAGEJ_STACK = re.compile(rb"ImageJ=.*?\nimages=(\d{1,9})", re.DOTALL)
_DEEPEST = 4
_FAMILIES_OF_A_RAW_FILE = 4  # its sensor's data is in one of the first


def locate(data: FileData, budget: Budget) -> Source:
    file = TiffFile(data, budget)
    source = Source(data, budget)
    pages = _PageMaker(source)
    mosaic = cr2_directory(file)
    families = _families(file, source)
    first_families = list(islice(families, _FAMILIES_OF_A_RAW_FILE))
    camera = _own_format(first_families)
    for index, family in enumerate(chain(first_families, families)):
        shown = None if mosaic else _main_image(family, camera)
        for directory in family:
            source.pieces += _offset_tables(directory)
            source.hidden += stacked_pages(map(Found, _jpeg_segments(directory)))
            if mosaic or camera or directory.number(Tag.PHOTOMETRIC, 0) == Photometric.CFA:
                source.camera_preview = embedded_preview
            if directory is not shown:
                pages.add_hidden(directory)
                continue
            try:
                quirks = quirks_of(camera, directory) if camera else AS_TAGGED
                pages.add_shown(directory, quirks, family[0], index)
            except Unsupported as error:
                source.refusal = source.refusal or str(error)
                pages.add_hidden(directory)  # in whatever order, its samples may shrink
        enforce(budget.limits, "frames", len(source.pages))
    if mosaic:
        try:
            source.add(cr2_page(Directory(file, mosaic), Notes(info=describe(Directory(file, file.first)))))
        except Unsupported as error:
            source.refusal = str(error)
    if source.refusal:
        source.refuse(source.refusal)
    return source


def _families(file: TiffFile, source: Source) -> Iterator[list[Directory]]:
    """Each directory of the main chain, with those below it."""
    seen: set[int] = set()
    for parent in _main_chain(file, source):
        yield [parent, *_descendants(parent, seen)]


def _own_format(families: list[list[Directory]]) -> str | None:
    """The camera, if this is a raw file in its maker's own format."""
    camera = camera_of(families[0][0]) if families else None
    return camera if camera and any(map(holds_sensor_data, chain(*families))) else None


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
    if depth >= _DEEPEST:
        return
    for first in parent.numbers(Tag.SUB_IFDS):
        parent.file.budget.charge_objects()
        with suppress(ValueError):  # a broken one stays as bytes
            for directory in takewhile(lambda found: found.start != parent.next, _chain(parent.file, first, seen)):
                yield directory
                yield from _descendants(directory, seen, depth + 1)


def _main_image(family: list[Directory], camera: str | None) -> Directory | None:
    """A DNG's first directory is a thumbnail, and the raw image lies below it. Cameras add previews anywhere."""
    if camera:
        return next(filter(holds_sensor_data, family), None)
    for directory in family:
        if not directory.number(Tag.NEW_SUBFILE_TYPE, 0) & REDUCED_RESOLUTION:
            return directory
    return family[0]


def _offset_tables(directory: Directory) -> Iterator[Piece]:
    """Offsets deflate poorly, and their differences well. So the table is kept as the running sum of those."""
    for code in _OFFSET_TABLES:
        offsets = directory.numbers(code)
        if len(offsets) >= _LEAST_SUMMED_OFFSETS:
            size = len(directory.raw(code))
            coder = Sums(size // len(offsets), directory.variant.order == ">")
            yield Piece(directory.places[code], Stream(coder, size, plain_size=size))


def _jpeg_segments(directory: Directory) -> Iterator[Jpeg]:
    """They may share tables that stand in a tag."""
    data, budget = directory.file.data, directory.file.budget
    with suppress(ValueError, Unsupported):
        if directory.number(Tag.COMPRESSION, Compression.NONE) in JPEG_COMPRESSIONS:
            tables = Jpeg(directory.raw(Tag.JPEG_TABLES), 0, len(directory.raw(Tag.JPEG_TABLES)), budget)
            for offset, size in Geometry(directory).segments():
                if size and data[offset : offset + 2] == START_OF_IMAGE:
                    yield Jpeg(data, offset, min(offset + size, len(data)), budget, tables)


class _PageMaker:
    """A page keeps only where its directory starts, since a long stack has very many."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._describer = Describer(source.extras)
        self._paid = TiffFile(source.data, Budget.unbounded())

    def _pieces(self, start: int, quirks: Quirks = AS_TAGGED) -> Iterator[Piece]:
        return Geometry(Directory(self._paid, start), quirks).pieces(self._source.data)

    def add_hidden(self, directory: Directory) -> None:
        self._source.extras.append("sub-images, such as a thumbnail or a pyramid's smaller levels")
        with suppress(ValueError, Unsupported):
            geometry = Geometry(directory)
            if geometry.is_ours:
                self._source.hidden.append(SamplePage(geometry.layout, Notes(), partial(self._pieces, directory.start)))

    def add_shown(self, directory: Directory, quirks: Quirks, parent: Directory, place: int) -> None:
        """The parent, which may be itself, has that place in the main chain."""
        index = place if directory is parent else None
        if directory is not parent and Tag.ORIENTATION in parent.tags and Tag.ORIENTATION not in directory.tags:
            # A raw file says it only beside its thumbnail.
            directory.entries.append(parent.tags[Tag.ORIENTATION])
        source = self._source
        geometry = Geometry(directory, quirks)
        start = directory.start
        is_compressed = geometry.compression != Compression.NONE
        if is_compressed and any(offset + size > len(source.data) for offset, size in geometry.segments()):
            raise Malformed("it is truncated")
        _check_layout(directory, geometry)
        described = self._describer.page(directory, geometry)
        fill = fill_value(directory, described.layout, geometry.inverted)
        page = SamplePage(described.layout, described.notes, partial(self._pieces, start, quirks), fill=fill)
        planes = _planes(directory, geometry, index == 0)
        if set(directory.lost) - STALE_TAGS:
            source.extras.append("TIFF tags that are broken or point to other data")
        decode = partial(decode_page, self._paid, start, index)
        if planes > 1:
            self._add_planes(page, geometry, planes)
        elif quirks.coder:
            source.add(replace(page, fallback=_decline))
        elif geometry.is_ours:
            has_fallback = geometry.compression in JPEG_COMPRESSIONS and quirks == AS_TAGGED
            source.add(replace(page, fallback=decode if has_fallback else None))
        else:
            is_lossy = geometry.compression in JPEG_COMPRESSIONS
            source.add(DecodedPage(page.layout, page.notes, decode, codec=codec_name(geometry), is_lossy=is_lossy))

    def _add_planes(self, page: SamplePage, geometry: Geometry, planes: int) -> None:
        source = self._source
        if not geometry.is_contiguous:
            raise Unsupported("it is a stack with one directory whose planes are compressed or scattered")
        enforce(source.budget.limits, "frames", planes)
        if geometry.offsets[0] + planes * geometry.raw_size > len(source.data):
            raise Malformed("it is truncated")
        first = list(geometry.pieces(source.data))
        for plane in range(planes):
            source.add(replace(page, pieces=partial(_shifted, first, plane * geometry.raw_size)))


def _decline(_: int) -> np.ndarray:
    """Nothing tells a damaged stream from a new model's, so such a file is kept as its bytes, and not refused."""
    raise Unsupported("its compressed raw data is damaged, or of a kind that ctwimg does not know")


def _shifted(pieces: list[Piece], shift: int) -> list[Piece]:
    return [Piece(piece.start + shift, piece.content) for piece in pieces]


def _planes(directory: Directory, geometry: Geometry, is_first: bool) -> int:
    """How many planes a directory stands for. MetaMorph, ImageJ and tifffile may let more follow its own."""
    description = directory.raw(Tag.IMAGE_DESCRIPTION).rstrip(b"\0")
    planes = 1
    is_alone = is_first and not directory.next
    if is_alone and Tag.METAMORPH_PLANES in directory.tags:
        return max(directory.tags[Tag.METAMORPH_PLANES].length, 1)
    imagej = _IMAGEJ_STACK.match(description) if is_alone else None
    if imagej:
        planes = int(imagej[1])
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


def _check_layout(directory: Directory, geometry: Geometry) -> None:
    """Raises Unsupported if reading it as the usual tags say would give a wrong picture."""
    interleavings = (Tag.ROW_INTERLEAVE_FACTOR, Tag.COLUMN_INTERLEAVE_FACTOR, Tag.SUB_TILE_BLOCK_SIZE)
    if any(factor > 1 for code in interleavings for factor in directory.numbers(code, most=2)):
        raise Unsupported("its rows or columns are interleaved (DNG's interleave factors or sub-tile blocks)")
    if geometry.compression != Compression.NONE or geometry.is_subsampled:
        return
    # Writers disagree on how to pack such samples. With other depths, they only get the counts wrong.
    must_agree = holds_sensor_data(directory) or (geometry.bits > 8 and geometry.bits % 8)
    if (must_agree and not geometry.counts_agree) or geometry.runs_into_other_data:
        raise Unsupported(
            f"its byte counts do not agree with rows of {geometry.width:,} pixels of {geometry.bits} bits"
        )
