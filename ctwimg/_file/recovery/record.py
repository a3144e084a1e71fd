"""Where the parts of a recovery record lie, and how it is found with no help from the file's header."""

import struct
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ..._base.arithmetic import ceil_div
from ..._base.fields import checksum
from ..._base.files.ranges import Ranges, joined
from .field import FIELD_SIZE

SECTOR, CHECKSUM_BYTES = 4096, 4
MOST_ROWS = FIELD_SIZE // 2
_SIGNATURE = b"\x89CTWIrec"
_HEAD = struct.Struct("<8sQIIB")
_SEARCHED_AT_ONCE = 1 << 20
_MOST_TRIES = 16  # a sound file has three tables, and each try reads a whole one


class Record(NamedTuple):
    """The protected bytes are cut into blocks, which are dealt to the groups in turn. So are the parity blocks."""

    size: int
    """Of all that stands before the record."""
    block: int
    groups: int
    rows: int
    """The parity blocks of each group."""

    @property
    def head(self) -> bytes:
        return _HEAD.pack(_SIGNATURE, *self)

    @property
    def data_blocks(self) -> int:
        return ceil_div(self.size, self.block)

    @property
    def data_rows(self) -> int:
        return ceil_div(self.data_blocks, self.groups)

    @property
    def listed_blocks(self) -> range:
        """Among those of the padded bytes. The others are all zeros."""
        return range(self.data_rows * self.groups - self.data_blocks, self.data_rows * self.groups)

    @property
    def parity_blocks(self) -> int:
        return self.rows * self.groups

    @property
    def table_size(self) -> int:
        return _HEAD.size + (self.data_blocks + 1) * CHECKSUM_BYTES

    def parity_start(self, index: int) -> int:
        tables = 1 if index < self.parity_blocks // 2 else 2
        return self.size + tables * self.table_size + index * (self.block + CHECKSUM_BYTES)

    @property
    def table_starts(self) -> tuple[int, int, int]:
        middle = self.parity_start(self.parity_blocks // 2) - self.table_size
        return self.size, middle, self.parity_start(self.parity_blocks)

    @property
    def file_size(self) -> int:
        return self.table_starts[-1] + self.table_size

    @property
    def is_valid(self) -> bool:
        if not (0 < self.block <= self.size and 0 < self.groups <= self.data_blocks and 0 < self.rows <= MOST_ROWS):
            return False
        return self.rows == 1 or (self.block >= SECTOR and self.data_rows + self.rows <= FIELD_SIZE)

    def padded(self, file: Ranges) -> Ranges:
        """The protected bytes after enough zeros to fill whole rows. In front, a short block meets no other damage."""
        zeros = Ranges(self.listed_blocks.stop * self.block - self.size, lambda start, stop: bytes(stop - start))
        return joined([zeros, file.part(0, self.size)])


class Table(NamedTuple):
    record: Record
    data: bytes
    """Its head, the checksum of each data block, and its own."""

    @property
    def block_checksums(self) -> bytes:
        return self.data[_HEAD.size : -CHECKSUM_BYTES]


def find_table(file: Ranges) -> Table | None:
    for start, record in islice(_candidates(file), _MOST_TRIES):
        data = bytes(file.read(start, start + record.table_size))
        if data.startswith(record.head) and checksum(data[:-CHECKSUM_BYTES]) == data[-CHECKSUM_BYTES:]:
            return Table(record, data)
    return None


def _candidates(file: Ranges) -> Iterator[tuple[int, Record]]:
    """From the end. A table of another file, which this one merely holds, does not stand where it says."""
    for stop in range(file.size, 0, -_SEARCHED_AT_ONCE):
        start = max(stop - _SEARCHED_AT_ONCE, 0)
        part = bytes(file.read(start, stop + _HEAD.size - 1))
        found = part.rfind(_SIGNATURE, 0, max(len(part) - _HEAD.size + len(_SIGNATURE), 0))
        while found >= 0:
            record = Record(*_HEAD.unpack_from(part, found)[1:])
            is_placed = record.is_valid and start + found in record.table_starts
            if is_placed and start + found + record.table_size <= file.size:
                yield start + found, record
            found = part.rfind(_SIGNATURE, 0, found)
