"""The .ctwi container: header, tile index, metadata block and checksums (docs/format.md)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.box import Box
from .._base.errors import CtwiError, damaged, too_new
from .._base.fields import Buffer, Cursor, checksum, deflate, inflate, sized, varints
from .._base.frame import MODES, fits_mode
from .._base.limits import Limits, enforce
from .._base.options import CODINGS, EFFORTS, MAGIC
from .._tiles.tile import MAX_TILE_BYTES

VERSION = 1
MAX_SIDE = (1 << 31) - 1
_MAX_TILE_SIDE = 1 << 16
_WIDE = ("u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8")
DTYPES = tuple(np.dtype(code) for code in ("?", "u1", "i1", *(order + code for order in "<>" for code in _WIDE)))
_MODES = (None, *MODES)
_LEAST_ENTRY_BYTES = 9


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
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def tile_count(self) -> int:
        counts = (-(-side // step) for side, step in zip(self.shape, self.tile_shape, strict=False))
        return math.prod(counts) if self.channels else 0

    def tile_boxes(self) -> Iterator[Box]:
        (height, width), (down, across) = self.shape[:2], self.tile_shape
        for top in range(0, height if self.tile_count else 0, down):
            for left in range(0, width, across):
                yield Box(left, top, min(left + across, width), min(top + down, height))


class CodedTile(NamedTuple):
    data: bytes
    follows: bool
    """Whether it is predicted from the same tile of the frame before."""
    pixel_checksum: bytes


class TileEntry(NamedTuple):
    start: int
    size: int
    follows: bool
    checksum: bytes
    pixel_checksum: bytes


@dataclass(frozen=True)
class Header:
    version: int
    effort: str
    codings: tuple[str, ...]
    layouts: list[Layout]
    tiles: list[list[TileEntry]]
    metadata_span: slice
    metadata_bytes: int
    metadata_checksum: bytes
    file_size: int


def write_file(
    effort: str, codings: set[str], frames: Sequence[tuple[Layout, Sequence[CodedTile]]], metadata: bytes
) -> bytes:
    fields = [varints(EFFORTS.index(effort), sum(1 << CODINGS.index(name) for name in codings), len(metadata))]
    packed = deflate(metadata) if metadata else b""
    if metadata:
        fields += [varints(len(packed)), checksum(packed)]
    fields.append(varints(len(frames)))
    previous = None
    for layout, tiles in frames:
        if layout == previous:
            fields.append(varints(0))
        else:
            kind = DTYPES.index(layout.dtype), _MODES.index(layout.mode)
            fields.append(varints(len(layout.shape), *layout.shape, *kind, *layout.tile_shape))
        previous = layout
        fields += [varints(2 * len(t.data) + t.follows) + checksum(t.data) + t.pixel_checksum for t in tiles]
    head = MAGIC + varints(VERSION) + sized(b"".join(fields))
    return b"".join([head, checksum(head), packed, *(tile.data for _, tiles in frames for tile in tiles)])


def check_sum(data: Buffer, expected: Buffer, what: str) -> None:
    if checksum(data) != expected:
        raise damaged(f"the checksum of {what} does not match")


def read_header(data: Buffer, limits: Limits) -> Header:
    """`data` need hold no more than the header."""
    if not len(data):
        raise CtwiError("not a .ctwi file: it is empty")
    if data[: len(MAGIC)] != MAGIC[: len(data)]:
        raise CtwiError("not a .ctwi file: it does not start with the CTWI signature")
    outer = Cursor(data, "the header")
    outer.take(len(MAGIC))
    version = outer.varint(least=1)
    if version > VERSION:
        raise too_new(f"format version {version}")
    cursor = Cursor(outer.sized(), "the header")
    check_sum(data[: outer.position], outer.take(4), "the header")

    effort, codings, metadata_bytes = cursor.varint(), cursor.varint(), cursor.varint()
    if codings >> len(CODINGS):
        raise too_new("a coding method")
    enforce(limits, "metadata_bytes", metadata_bytes)
    packed_size, metadata_checksum = (cursor.varint(), bytes(cursor.take(4))) if metadata_bytes else (0, b"")
    frames = cursor.varint(least=1)
    enforce(limits, "frames", frames)

    layouts: list[Layout] = []
    tiles: list[list[TileEntry]] = []
    position, image_bytes = outer.position + packed_size, 0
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
    cursor.finish()
    return Header(
        version=version,
        effort=EFFORTS[effort] if effort < len(EFFORTS) else "unknown",
        codings=tuple(name for bit, name in enumerate(CODINGS) if codings >> bit & 1),
        layouts=layouts,
        tiles=tiles,
        metadata_span=slice(outer.position, outer.position + packed_size),
        metadata_bytes=metadata_bytes,
        metadata_checksum=metadata_checksum,
        file_size=position,
    )


def _read_layout(cursor: Cursor, rank: int, limits: Limits) -> Layout:
    if rank < 2:
        raise damaged("a frame has fewer than two dimensions")
    shape = tuple(cursor.varint(most=MAX_SIDE) for _ in range(rank))
    dtype, mode = cursor.varint(), cursor.varint()
    if dtype >= len(DTYPES) or mode >= len(_MODES):
        raise too_new("a sample type or mode")
    tile_shape = cursor.varint(1, _MAX_TILE_SIDE), cursor.varint(1, _MAX_TILE_SIDE)
    layout = Layout(shape, DTYPES[dtype], _MODES[mode], tile_shape)
    enforce(limits, "pixels", max(shape[0], 1) * max(shape[1], 1))
    enforce(limits, "channels", layout.channels)
    if layout.mode and not fits_mode(layout.mode, layout.dtype, shape):
        raise damaged(f"mode {layout.mode} does not match the samples")
    if math.prod(layout.tile_shape) * layout.channels * layout.dtype.itemsize > MAX_TILE_BYTES:
        raise damaged("a tile is larger than the format allows")
    return layout


def read_metadata(data: Buffer, header: Header) -> bytes:
    if not header.metadata_bytes:
        return b""
    packed = data[header.metadata_span]
    check_sum(packed, header.metadata_checksum, "the metadata")
    return inflate(packed, header.metadata_bytes)
