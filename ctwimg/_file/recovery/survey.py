"""Which blocks of a protected file are damaged, and what they were."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..._base.errors import damaged
from ..._base.fields import checksum
from ..._base.files.ranges import Ranges, in_memory, joined
from ..._base.threads import Progress
from .field import as_block, coefficients, solve, weighted_sum
from .record import CHECKSUM_BYTES, Record, Table, find_table

_READ_AT_ONCE = 1 << 20


def block_checksums(record: Record, padded: Ranges, progress: Progress | None = None) -> Iterator[bytes]:
    """Of the blocks that the table lists."""
    size = record.block
    step = size * max(_READ_AT_ONCE // size, 1)
    for start in range(record.listed_blocks.start * size, padded.size, step):
        if progress:
            progress(start / padded.size)
        part = padded.read(start, start + step)
        yield from (checksum(part[at : at + size]) for at in range(0, len(part), size))


class Survey:
    """One look at every block."""

    def __init__(self, file: Ranges, table: Table, progress: Progress | None = None) -> None:
        self.record = record = table.record
        self._file, self._padded, self._checksums = file, record.padded(file), table.block_checksums
        self._lost_rows: dict[int, list[int]] = defaultdict(list)
        """By group."""
        for block, found in zip(record.listed_blocks, block_checksums(record, self._padded, progress), strict=True):
            if found != self._checksum_of(block):
                self._lost_rows[block % record.groups].append(block // record.groups)
        self._lost_parity = {index for index in range(record.parity_blocks) if self._parity(index) is None}
        self._has_all_tables = all(file.read(at, at + len(table.data)) == table.data for at in record.table_starts)
        self.excess = max(file.size - record.file_size, 0)
        """How many bytes follow the record."""

    @classmethod
    def of(cls, file: Ranges, progress: Progress | None = None) -> "Survey | None":
        """None if no record is left."""
        table = find_table(file)
        return cls(file, table, progress) if table else None

    @property
    def lost_blocks(self) -> int:
        """Of the protected bytes."""
        return sum(map(len, self._lost_rows.values()))

    @property
    def is_sound(self) -> bool:
        return not (self.lost_blocks or self._lost_parity or self.excess) and self._has_all_tables

    @property
    def can_repair(self) -> bool:
        return all(map(self._can_repair, self._lost_rows))

    def repaired(self) -> Ranges:
        """The protected bytes, with every group put right that can be. Only the new blocks are held in memory."""
        record, size = self.record, self.record.block
        blocks: dict[int, bytes] = {}
        for group in filter(self._can_repair, self._lost_rows):
            blocks |= self._rebuilt(group)
        parts, done = [], 0
        for block, data in sorted(blocks.items()):
            parts += [self._padded.part(done, block * size), in_memory(data)]
            done = (block + 1) * size
        whole = joined([*parts, self._padded.part(done, self._padded.size)])
        return whole.part(whole.size - record.size, whole.size)

    def _checksum_of(self, block: int) -> bytes:
        start = (block - self.record.listed_blocks.start) * CHECKSUM_BYTES
        return self._checksums[start : start + CHECKSUM_BYTES]

    def _parity(self, index: int) -> memoryview | None:
        start, size = self.record.parity_start(index), self.record.block
        data = self._file.read(start, start + size + CHECKSUM_BYTES)
        return data[:size] if checksum(data[:size]) == data[size:] else None

    def _parity_rows(self, group: int) -> list[int]:
        return [row for row in range(self.record.rows) if row * self.record.groups + group not in self._lost_parity]

    def _can_repair(self, group: int) -> bool:
        return len(self._lost_rows[group]) <= len(self._parity_rows(group))

    def _rebuilt(self, group: int) -> dict[int, bytes]:
        lost, groups = self._lost_rows[group], self.record.groups
        equations = [self._equation(group, row) for row in self._parity_rows(group)[: len(lost)]]
        blocks = {row * groups + group: data for row, data in zip(lost, solve(equations), strict=True)}
        if any(checksum(data) != self._checksum_of(block) for block, data in blocks.items()):
            raise damaged("its recovery record does not match it")
        return blocks

    def _equation(self, group: int, parity_row: int) -> bytes:
        record, size, lost = self.record, self.record.block, self._lost_rows[group]
        factors = coefficients(parity_row, record.data_rows)

        def terms() -> Iterator[tuple[int, np.ndarray]]:
            parity = self._parity(parity_row * record.groups + group)
            if parity is not None:  # if it has changed since, the result fails its check
                yield 1, as_block(parity)
            for row in range(record.data_rows):
                start = (row * record.groups + group) * size
                if row not in lost:
                    yield factors[row], as_block(self._padded.read(start, start + size))

        return bytes(factors[row] for row in lost) + weighted_sum(terms(), size)
