"""Writes a protected file: a prefix, any other .ctwi file as it is, and a recovery record (docs/format/recovery.md)."""

import math
from collections.abc import Iterable, Iterator, Sequence
from numbers import Real

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.fields import Buffer, checksum
from .._base.files.ranges import Ranges, in_memory, joined
from .._file.container import PROTECTED_PREFIX
from .._file.recovery.field import FIELD_SIZE, as_block, coefficients, weighted_sum
from .._file.recovery.record import CHECKSUM_BYTES, MOST_ROWS, SECTOR, Record
from .._file.recovery.survey import block_checksums

_TABLE_BYTES_FOR_A_BLOCK = 3 * CHECKSUM_BYTES
_SUMMED_AT_ONCE = 1 << 16  # so that the sums stay in the cache
_HELD_WHOLE = 1 << 24  # the rows of a small file are short, and reading each would take longer than adding it


def check_recovery(percent: float) -> None:
    if not isinstance(percent, Real) or isinstance(percent, bool):
        raise TypeError(f"recovery must be a percentage from 0 to 100, not {type(percent).__name__}")
    if not 0 <= percent <= 100:
        raise ValueError(f"recovery must be a percentage from 0 to 100, not {percent!r}")


def plan_record(inner_size: int, percent: float) -> Record:
    """The strongest that adds no more than that share, or else the smallest that there is."""
    size, most = len(PROTECTED_PREFIX) + inner_size, inner_size + inner_size * float(percent) / 100
    # Any `rows` blocks of a group may be lost, and a sector touches at most two blocks that are as large as it.
    for rows in range(min(MOST_ROWS, int(most - size) // SECTOR), 1, -1):
        data_rows = FIELD_SIZE - rows
        groups = max(size // (data_rows * SECTOR), 1)
        record = Record(size, max(ceil_div(size, groups * data_rows), SECTOR), groups, rows)
        if record.file_size <= most:
            return record
    # At this size of block, one of parity and the tables together are least.
    least = Record(size, math.isqrt(_TABLE_BYTES_FOR_A_BLOCK * size) + 1, 1, 1)
    more = max(int(most - least.file_size), 0) // (least.block + CHECKSUM_BYTES)
    return least._replace(groups=min(1 + more, least.data_blocks))


def protected_size(inner_size: int, percent: float) -> int:
    return plan_record(inner_size, percent).file_size if percent else inner_size


def protect(inner: Ranges, percent: float) -> Iterator[Buffer]:
    """At 0 it is the inner file again."""
    if not percent:
        return inner.pieces()
    return with_record(joined([in_memory(PROTECTED_PREFIX), inner]), plan_record(inner.size, percent))


def protect_parts(parts: Sequence[Buffer], percent: float) -> Iterator[Buffer]:
    return protect(joined([in_memory(part) for part in parts]), percent) if percent else iter(parts)


def protect_bytes(inner: bytes, percent: float) -> bytes:
    return b"".join(protect_parts([inner], percent))


def with_record(protected: Ranges, record: Record) -> Iterator[Buffer]:
    """Of a large file it holds only the table."""
    padded = record.padded(protected)
    if padded.size <= _HELD_WHOLE:
        padded = in_memory(padded.read(0, padded.size))
    yield from padded.part(padded.size - record.size, padded.size).pieces()
    table = bytearray(record.head)
    for each in block_checksums(record, padded):
        table += each
    table += checksum(table)
    yield table
    for index, block in enumerate(_parity_blocks(record, padded)):
        if index == record.parity_blocks // 2:
            yield table
        yield block + checksum(block)
    yield table


def _parity_blocks(record: Record, padded: Ranges) -> Iterator[bytes]:
    """A row has one block of each group, so several groups are summed at once."""
    width = record.groups * record.block
    step = record.block * max(_SUMMED_AT_ONCE // record.block, 1)
    whole = as_block(padded.read(0, padded.size)).reshape(-1, width) if padded.size <= _HELD_WHOLE else None

    def columns(left: int, size: int) -> Iterable[np.ndarray]:
        if whole is not None:
            return iter(whole[:, left : left + size])
        return (as_block(padded.read(start, start + size)) for start in range(left, padded.size, width))

    for parity_row in range(record.rows):
        factors = coefficients(parity_row, record.data_rows)
        for left in range(0, width, step):
            size = min(step, width - left)
            total = weighted_sum(zip(factors, columns(left, size), strict=True), size)
            yield from (total[at : at + record.block] for at in range(0, size, record.block))
