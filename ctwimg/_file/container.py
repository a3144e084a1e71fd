"""The .ctwi container: header, tile index, metadata block and checksums (docs/format.md)."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .._base.arithmetic import ceil_div
from .._base.errors import CtwiError, damaged, too_new
from .._base.fields import Buffer, Cursor, checksum, inflate
from .._base.files.ranges import Ranges
from .._base.image.box import Box
from .._base.image.frame import fits_mode
from .._base.image.grid import DCT
from .._base.limits import Limits, enforce
from .._base.numbers import CODINGS, EFFORT_NUMBERS, FORMAT_NUMBERS, MODE_NUMBERS, TYPE_NUMBERS
from .._base.options import MAGIC
from .._base.versions import NEWEST_VERSION, VERSION_1, VERSION_4
from .._tiles.tile import MAX_TILE_BYTES

PROTECTED_PREFIX = MAGIC + bytes([VERSION_4, 0])
"""An empty header: a whole file follows, and then a recovery record."""
MAX_SIDE = (1 << 31) - 1
_MAX_TILE_SIDE = 1 << 16
DTYPES = tuple(np.dtype(code) for code in TYPE_NUMBERS)
_LEAST_ENTRY_BYTES = 9
USUAL_HEADER_BYTES = 1024


@dataclass(frozen=True)
class Layout:
    """What the header says of one frame."""

    shape: tuple[int, ...]
    dtype: np.dtype
    mode: str | None
    tile_shape: tuple[int, int]

    @property
    def channels(self) -> int:
        return math.prod(self.shape[2:])

    @property
    def area(self) -> int:
        """In pixels. Up to four components share each, so a block counts as 16."""
        return 16 * self.shape[0] if self.mode == DCT else max(self.shape[0], 1) * max(self.shape[1], 1)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def tile_count(self) -> int:
        counts = (ceil_div(side, step) for side, step in zip(self.shape, self.tile_shape, strict=False))
        return math.prod(counts) if self.channels else 0

    @property
    def pixel_bytes(self) -> int:
        return self.channels * self.dtype.itemsize

    @property
    def _tiles_across(self) -> int:
        return ceil_div(self.shape[1], self.tile_shape[1])

    def tile_box(self, tile: int) -> Box:
        height, width = self.shape[:2]
        down, across = self.tile_shape
        row, column = divmod(tile, self._tiles_across)
        return Box(column * across, row * down, min((column + 1) * across, width), min((row + 1) * down, height))

    def tile_boxes(self) -> Iterator[Box]:
        return map(self.tile_box, range(self.tile_count))

    def tiles_under(self, box: Box) -> Iterator[int]:
        if not box.area or not self.channels:
            return
        down, across = self.tile_shape
        for row in range(box.top // down, ceil_div(box.bottom, down)):
            for column in range(box.left // across, ceil_div(box.right, across)):
                yield row * self._tiles_across + column


class TileEntry(NamedTuple):
    start: int
    size: int
    follows: bool
    checksum: bytes
    pixel_checksum: bytes


@dataclass(frozen=True)
class Original:
    """The file that `restore` returns."""

    name: str | None
    size: int
    format: str | None
    """Such as "png" or "tiff". None if it is not a known kind of image."""


class Way(IntEnum):
    """How the picture comes about."""

    STORED = 0
    """It is the first stored frames."""
    PAINTED = 1
    """They are painted in turn onto a canvas."""
    EMBEDDED = 2
    """It is in the original, which must be restored and read."""
    RECONSTRUCTED = 3
    """The first stored frames hold its DCT coefficients."""


class Shown(NamedTuple):
    """What the header says of the picture."""

    way: Way
    frames: int
    first: Layout | None


class OriginalRecord(NamedTuple):
    """What the header says of the original and its recipe."""

    original: Original
    checksum: bytes
    recipe_size: int
    recipe_checksum: bytes


@dataclass(frozen=True)
class Header:
    """Of a protected file, it is that of the file inside, but its positions count from the start of the outer one."""

    start: int
    version: int
    effort: str
    codings: tuple[str, ...]
    layouts: list[Layout]
    tiles: list[list[TileEntry]]
    metadata_span: slice
    metadata_bytes: int
    metadata_checksum: bytes
    file_size: int
    """Up to any recovery record."""
    shown: Shown
    record: OriginalRecord | None

    @property
    def is_protected(self) -> bool:
        return self.start > 0

    @property
    def outer_version(self) -> int:
        """What a reader must know."""
        return max(self.version, VERSION_4) if self.is_protected else self.version


def check_sum(data: Buffer, expected: Buffer, what: str) -> None:
    if checksum(data) != expected:
        raise damaged(f"the checksum of {what} does not match")


def fetch_header(file: Ranges, limits: Limits) -> Header:
    """In two requests at the most."""
    data = file.read(0, USUAL_HEADER_BYTES)
    start = _inner_start(data)
    if data[start : start + len(MAGIC)] == MAGIC:
        with suppress(CtwiError):  # read_header then names the cause
            cursor = Cursor(data[start + len(MAGIC) :], "the header")
            version, size = cursor.varint(), cursor.varint()
            size += start + len(MAGIC) + cursor.position + 4
            if version <= NEWEST_VERSION and len(data) < size <= file.size:
                data = file.read(0, size)
    return read_header(data, limits)


def _inner_start(data: Buffer) -> int:
    return len(PROTECTED_PREFIX) if data[: len(PROTECTED_PREFIX)] == PROTECTED_PREFIX else 0


def read_header(data: Buffer, limits: Limits) -> Header:
    """`data` need hold no more than the header."""
    start = _inner_start(data)
    data = memoryview(data)[start:]
    if start and data[: len(MAGIC)] != MAGIC:
        raise damaged("the file that it protects does not start with the CTWI signature")
    if not len(data):
        raise CtwiError("not a .ctwi file: it is empty")
    if data[: len(MAGIC)] != MAGIC[: len(data)]:
        raise CtwiError("not a .ctwi file: it does not start with the CTWI signature")
    outer = Cursor(data, "the header")
    outer.take(len(MAGIC))
    version = outer.varint(least=1)
    if version > NEWEST_VERSION:
        raise too_new(f"format version {version}")
    cursor = Cursor(outer.sized(), "the header")
    check_sum(data[: outer.position], outer.take(4), "the header")

    effort, codings, metadata_bytes = cursor.varint(), cursor.varint(), cursor.varint()
    if codings >> len(CODINGS):
        raise too_new("a coding method")
    enforce(limits, "metadata_bytes", metadata_bytes)
    packed_size, metadata_checksum = (cursor.varint(), bytes(cursor.take(4))) if metadata_bytes else (0, b"")
    frames = cursor.varint(least=1 if version == VERSION_1 else 0)
    enforce(limits, "frames", frames)

    layouts: list[Layout] = []
    tiles: list[list[TileEntry]] = []
    metadata_span = slice(start + outer.position, start + outer.position + packed_size)
    position = metadata_span.stop
    image_bytes = 0
    for _ in range(frames):
        rank = cursor.varint(most=3)
        repeats = rank == 0 and bool(layouts)
        layouts.append(layouts[-1] if repeats else _read_layout(cursor, rank, limits))
        image_bytes += layouts[-1].nbytes
        enforce(limits, "image_bytes", image_bytes)
        if layouts[-1].tile_count * _LEAST_ENTRY_BYTES > cursor.left:
            raise damaged("the tile index is shorter than the image needs")
        tiles.append([])
        for _ in range(layouts[-1].tile_count):
            size, follows = divmod(cursor.varint(), 2)
            if follows and not repeats:
                raise damaged("a tile is predicted from a frame of another kind")
            tiles[-1].append(TileEntry(position, size, bool(follows), bytes(cursor.take(4)), bytes(cursor.take(4))))
            position += size
    record = None
    if version == VERSION_1:
        shown = Shown(Way.STORED, len(layouts), layouts[0])
    else:
        shown = _read_shown(cursor, layouts, limits)
        if cursor.left or shown.way == Way.EMBEDDED:
            record = _read_record(cursor)
    if shown.way != Way.EMBEDDED and any(
        (each.mode == DCT) != (shown.way == Way.RECONSTRUCTED) for each in layouts[: shown.frames]
    ):
        raise damaged("its frames are not of the kind that it shows")
    cursor.finish()
    return Header(
        start=start,
        version=version,
        effort=EFFORT_NUMBERS.name_of(effort) or "unknown",
        codings=tuple(str(name) for name, bit in CODINGS.items() if codings >> bit & 1),
        layouts=layouts,
        tiles=tiles,
        metadata_span=metadata_span,
        metadata_bytes=metadata_bytes,
        metadata_checksum=metadata_checksum,
        file_size=position + (record.recipe_size if record else 0),
        shown=shown,
        record=record,
    )


def _read_shown(cursor: Cursor, layouts: Sequence[Layout], limits: Limits) -> Shown:
    number = cursor.varint()
    if number > max(Way):
        raise too_new("a way to show its picture")
    way = Way(number)
    frames = cursor.varint() if way == Way.EMBEDDED else cursor.varint(1, len(layouts))
    enforce(limits, "frames", frames)
    first = None
    if way == Way.STORED:
        first = layouts[0]
    elif frames:
        first = _read_kind(cursor, cursor.varint(most=3), limits)
    if first and first.mode == DCT:
        raise damaged("it would show coefficients as pixels")
    return Shown(way, frames, first)


def _read_record(cursor: Cursor) -> OriginalRecord:
    kind = cursor.varint()
    try:
        name = str(cursor.sized(), "utf-8", "surrogatepass")
    except UnicodeDecodeError:
        raise damaged("the original's name is not text") from None
    original = Original(name or None, cursor.varint(), FORMAT_NUMBERS.name_of(kind))
    return OriginalRecord(original, bytes(cursor.take(4)), cursor.varint(), bytes(cursor.take(4)))


def _read_kind(cursor: Cursor, rank: int, limits: Limits) -> Layout:
    if rank < 2:
        raise damaged("a frame has fewer than two dimensions")
    shape = tuple(cursor.varint(most=MAX_SIDE) for _ in range(rank))
    dtype, mode = cursor.varint(), cursor.varint()
    if dtype not in TYPE_NUMBERS.values() or mode not in MODE_NUMBERS.values():
        raise too_new("a sample type or mode")
    layout = untiled(shape, str(TYPE_NUMBERS.name_of(dtype)), MODE_NUMBERS.name_of(mode))
    enforce_layout(limits, layout)
    if layout.mode and not fits_mode(layout.mode, layout.dtype, shape):
        raise damaged(f"mode {layout.mode} does not match the samples")
    return layout


def _read_layout(cursor: Cursor, rank: int, limits: Limits) -> Layout:
    kind = _read_kind(cursor, rank, limits)
    layout = replace(kind, tile_shape=(cursor.varint(1, _MAX_TILE_SIDE), cursor.varint(1, _MAX_TILE_SIDE)))
    if math.prod(layout.tile_shape) * layout.channels * layout.dtype.itemsize > MAX_TILE_BYTES:
        raise damaged("a tile is larger than the format allows")
    return layout


def untiled(shape: tuple[int, ...], dtype: DTypeLike, mode: str | None) -> Layout:
    """The layout of a frame that is decoded all at once."""
    return Layout(shape, np.dtype(dtype), mode, (max(shape[0], 1), max(shape[1], 1)))


def enforce_layout(limits: Limits, layout: Layout) -> None:
    enforce(limits, "pixels", layout.area)
    enforce(limits, "channels", layout.channels)


def read_metadata(file: Ranges, header: Header) -> bytes:
    if not header.metadata_bytes:
        return b""
    packed = file.read(header.metadata_span.start, header.metadata_span.stop)
    check_sum(packed, header.metadata_checksum, "the metadata")
    return inflate(packed, header.metadata_bytes)
