"""Reads a piece into its frame."""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..._base.errors import Malformed
from ..._base.fields import Buffer, Cursor, copied_if_mapped
from ..._base.native import Run, pointer, succeeded
from ..._core import lib
from ..._recipe.coders.jpeg_scans import HuffmanScan
from ..._recipe.samples import Samples
from .layout import Piece, Scans, Stream
from .samples import unpack
from .streams import undo


class ScanReading(NamedTuple):
    """Where the writer of a Huffman scan departed from libjpeg."""

    size: int
    """How many of the bytes the scan takes."""
    padding: bytes
    quirks: np.ndarray
    """The blocks whose ends are written in another way."""
    oddities: np.ndarray
    """Each is a ctwi_oddity: a needless code, or stray bytes before a marker."""


def read_piece(data: memoryview, piece: Piece, pixels: np.ndarray, run: Run) -> None:
    run.control.check()
    own, part = bytes_of(data, piece), piece.content
    if isinstance(part, Samples):
        read_samples(own, part, pixels)
    elif isinstance(part, Scans):
        read_scans(own, part, pixels, run)
    elif isinstance(part, Stream):
        plain = memoryview(undo(part, own, run))
        for inner in inner_pieces(part):
            read_piece(plain, inner, pixels, run)


def inner_pieces(stream: Stream) -> Iterator[Piece]:
    """Of its plain data."""
    return map(Piece, accumulate((part.size for part in stream.inner), initial=0), stream.inner)


def bytes_of(data: memoryview, piece: Piece) -> memoryview:
    if not 0 <= piece.start <= len(data) - piece.content.size:
        raise Malformed("it is truncated")
    part = data[piece.start : piece.start + piece.content.size]
    return part if isinstance(piece.content, Samples) else copied_if_mapped(part)


def read_samples(data: Buffer, samples: Samples, pixels: np.ndarray) -> np.ndarray:
    """Returns the part of the pixels that they lie in. Those that cannot be written to are a view of the data."""
    if not samples.fits(pixels.shape, pixels.dtype):
        raise Malformed("its samples do not fit its size")
    window = pixels[samples.box(pixels.shape).slices]
    if pixels.flags.writeable:
        unpack(samples, data, window)
    return window


def read_scans(data: memoryview, jpeg: Scans, pixels: np.ndarray, run: Run) -> list[ScanReading]:
    blocks = pixels[jpeg.top : jpeg.top + jpeg.rows]
    try:
        return [_read_scan(data[start:end], coder, tables, blocks, run) for start, end, coder, tables in jpeg.scans]
    except ValueError:
        blocks[...] = 0  # which then cost nothing
        raise


def _read_scan(data: Buffer, coder: HuffmanScan, tables: bytes, blocks: np.ndarray, run: Run) -> ScanReading:
    """Adds it to the blocks."""
    scan = coder.struct(Cursor(tables, "a scan"), blocks, data, run)
    pads = np.empty(len(data) // 2 + 1, np.uint8)
    quirks = np.empty(4 * len(blocks), np.uint32)
    oddities = np.empty((min(3 * len(blocks), 8 * len(data)), 3), np.uint32)
    scan.pads, scan.pad_count = pointer(pads, "uint8_t"), len(pads)
    scan.quirks, scan.quirk_count = pointer(quirks, "uint32_t"), len(quirks)
    scan.oddities, scan.oddity_count = pointer(oddities, "ctwi_oddity"), len(oddities)
    if not succeeded(lib.ctwi_read_scan(scan)):
        raise Malformed("one of its scans is damaged or cut short")
    found = quirks[: scan.quirk_count].copy(), oddities[: scan.oddity_count].astype(np.int64)
    return ScanReading(scan.size, pads[: scan.pad_count].tobytes(), *found)
