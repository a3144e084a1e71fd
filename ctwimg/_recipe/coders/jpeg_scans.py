"""A JPEG's Huffman scans. Their plain data is the image's blocks, as a frame of mode DCT holds them."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._base.errors import damaged
from ..._base.fields import Buffer, Cursor, sized, varints
from ..._base.image.grid import Grid
from ..._base.native import Run, pointer, succeeded
from ..._core import ffi, lib
from .base import Coder, Extent


def packed_list(values: Sequence[int]) -> int:
    """Up to four numbers from 1 to 255 as one, the first in its lowest byte."""
    return int.from_bytes(bytes(values), "little")


def _listed(number: int) -> bytes:
    return (number % (1 << 32)).to_bytes(4, "little").rstrip(b"\0")


def read_table(tables: Cursor) -> tuple[bytes, bytes]:
    """A ctwi_huffman_table."""
    counts = bytes(tables.take(16))
    return counts, bytes(tables.take(sum(counts)))[:256]


class Reading(NamedTuple):
    """What was found in a scan."""

    coder: "HuffmanScan"
    corrections: bytes
    size: int
    """How many of the bytes it takes."""
    strays: list[range]
    """Those among them that stand before restart markers, and that the coder does not write."""


@dataclass(frozen=True)
class HuffmanScan(Coder):
    """The corrections are the tables that it uses, as in a DHT segment; the padding before each marker; and quirks."""

    mcu_columns: int
    sampling: int
    """A packed list, as in the frame header."""
    members: int
    """A packed list of its components, counted from 1."""
    columns: int
    """With `rows`, the blocks that a scan of one component covers."""
    rows: int
    progressive: int
    first: int
    last: int
    refines: int
    shift: int
    restart: int

    @property
    def uses(self) -> tuple[str, ...]:
        """Each member has a table of each of these kinds."""
        kinds = []
        if not self.first and not self.refines:
            kinds.append("dc")
        if self.last > 0:
            kinds.append("ac")
        return tuple(kinds)

    def _scan(self, tables: Cursor, blocks: np.ndarray, data: Buffer, run: Run) -> Any:
        grid = Grid(self.mcu_columns, tuple(divmod(each, 16) for each in _listed(self.sampling)))
        names = ("columns", "rows", "progressive", "first", "last", "refines", "shift", "restart")
        fields: dict[str, Any] = {name: getattr(self, name) for name in names}
        if (
            not grid.row_blocks
            or blocks.size % (64 * grid.row_blocks)
            or max(grid.columns, blocks.size >> 6, *fields.values()) >> 30
        ):
            raise damaged("a scan does not match its blocks")
        members = [member - 1 for member in _listed(self.members)]
        scan = ffi.new(
            "ctwi_scan *", fields | {"grid": grid.struct(blocks.size // 64), "count": len(members), "members": members}
        )
        for index in range(len(members)):
            for kind in self.uses:
                getattr(scan, kind)[index] = read_table(tables)
        scan.blocks = pointer(blocks, "int16_t")
        scan.control = pointer(run.control.cells, "int64_t")
        scan.bytes = pointer(data, "uint8_t")
        scan.size = len(data)
        return scan

    def read(self, data: Buffer, tables: bytes, blocks: np.ndarray, run: Run) -> Reading:
        """Add the scan to the blocks, and note where its writer departed from libjpeg.

        A quirk is a block whose end is written in another way. An oddity is a needless code, which takes an
        OddHuffmanScan, or stray bytes before a marker, which the caller puts back with Edits.
        """
        scan = self._scan(Cursor(tables, "a scan"), blocks, data, run)
        pads = np.empty(len(data) // 2 + 1, np.uint8)
        quirks = np.empty(4 * len(blocks), np.uint32)
        oddities = np.empty((min(3 * len(blocks), 8 * len(data)), 3), np.uint32)
        scan.pads = pointer(pads, "uint8_t")
        scan.pad_count = len(pads)
        scan.quirks = pointer(quirks, "uint32_t")
        scan.quirk_count = len(quirks)
        scan.oddities = pointer(oddities, "ctwi_oddity")
        scan.oddity_count = len(oddities)
        if not succeeded(lib.ctwi_read_scan(scan)):
            raise ValueError("one of its scans is damaged or cut short")
        padding = pads[: scan.pad_count].tobytes()
        last = padding[-1:]
        padding = padding.rstrip(last) + last  # the last value stands for all that follow
        corrections = tables + sized(padding) + varints(*np.diff(quirks[: scan.quirk_count], prepend=0).tolist())
        oddities = oddities[: scan.oddity_count].astype(np.int64)
        is_stray = oddities[:, 0] == lib.CTWI_STRAY_BYTES
        strays = [range(start, start + size) for _, start, size in oddities[is_stray].tolist()]
        if is_stray.all():
            return Reading(self, corrections, scan.size, strays)
        return Reading(
            OddHuffmanScan(*astuple(self)), _write_oddities(oddities[~is_stray]) + corrections, scan.size, strays
        )

    def _read_oddities(self, corrections: Cursor, run: Run) -> np.ndarray:
        return np.zeros((0, 3), np.uint32)

    def undo(self, stream: Buffer, extent: Extent, run: Run) -> Buffer:
        raise TypeError("a scan is only part of its blocks, so it is read into them")

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        blocks = np.require(np.frombuffer(plain, "<i2", len(plain) // 2), np.int16, "A")
        stream = np.zeros(size, np.uint8)
        oddities = self._read_oddities(corrections, run)
        scan = self._scan(corrections, blocks, stream.data, run)
        pads = corrections.sized()
        scan.oddities = pointer(oddities, "ctwi_oddity")
        scan.oddity_count = len(oddities)
        run.charge_values(corrections.left)
        quirks = np.cumsum(np.fromiter(_quirk_gaps(corrections), np.uint32), dtype=np.uint32)
        scan.pads = pointer(pads, "uint8_t")
        scan.pad_count = len(pads)
        scan.quirks = pointer(quirks, "uint32_t")
        scan.quirk_count = len(quirks)
        if not succeeded(lib.ctwi_write_scan(scan)):
            raise damaged("a scan is not valid")
        return stream.data


def _quirk_gaps(corrections: Cursor) -> Iterator[int]:
    while corrections.left:
        yield corrections.varint(most=1 << 30)


@dataclass(frozen=True)
class OddHuffmanScan(HuffmanScan):
    """A progressive scan with needless codes. The corrections start with a list of those."""

    def _read_oddities(self, corrections: Cursor, run: Run) -> np.ndarray:
        count = corrections.varint(most=corrections.left)
        run.charge_values(2 * count)
        pairs = np.array([corrections.varint(most=1 << 30) for _ in range(2 * count)], np.uint32).reshape(-1, 2)
        return np.stack([pairs[:, 1] % 2, np.cumsum(pairs[:, 0], dtype=np.uint32), pairs[:, 1] // 2], 1)


def _write_oddities(oddities: np.ndarray) -> bytes:
    """Each is a ctwi_oddity."""
    kinds, places, sizes = oddities.T
    return varints(len(oddities), *np.stack([np.diff(places, prepend=0), 2 * sizes + kinds], 1).ravel().tolist())
