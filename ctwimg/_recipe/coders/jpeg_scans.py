"""A JPEG's Huffman scans. Their plain data is the image's blocks, as a frame of mode DCT holds them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.errors import damaged
from ..._base.fields import Buffer, Cursor
from ..._base.image.grid import Grid
from ..._base.native import Run, pointer, succeeded
from ..._core import ffi, lib
from .base import Coder


def _listed(number: int) -> bytes:
    return (number % (1 << 32)).to_bytes(4, "little").rstrip(b"\0")


def read_table(tables: Cursor) -> tuple[bytes, bytes]:
    """A ctwi_huffman_table."""
    counts = bytes(tables.take(16))
    return counts, bytes(tables.take(sum(counts)))[:256]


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

    def struct(self, tables: Cursor, blocks: np.ndarray, data: Buffer, run: Run) -> Any:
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

    def _read_oddities(self, corrections: Cursor, run: Run) -> np.ndarray:
        return np.zeros((0, 3), np.uint32)

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        blocks = np.require(np.frombuffer(plain, "<i2", len(plain) // 2), np.int16, "A")
        stream = np.zeros(size, np.uint8)
        oddities = self._read_oddities(corrections, run)
        scan = self.struct(corrections, blocks, stream.data, run)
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
