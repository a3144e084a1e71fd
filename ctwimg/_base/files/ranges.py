"""Bytes that are fetched a range at a time: from memory, a file or the network."""

import os
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import IO, NamedTuple

from ..fields import Buffer, FileData, copied_if_mapped
from ..forks import Shared

_PIECE_BYTES = 1 << 22


class Ranges(NamedTuple):
    size: int
    fetch: Callable[[int, int], Buffer]
    """Takes a start and a stop that lie within the size. Any thread may call it."""

    def read(self, start: int, stop: int) -> memoryview:
        """Short if the bytes end sooner."""
        stop = min(stop, self.size)
        return memoryview(self.fetch(start, stop) if start < stop else b"")

    def part(self, start: int, stop: int) -> "Ranges":
        return Ranges(stop - start, lambda first, last: self.read(start + first, start + last))

    def pieces(self) -> Iterator[memoryview]:
        """All of it, in order."""
        return (self.read(start, start + _PIECE_BYTES) for start in range(0, self.size, _PIECE_BYTES))


def joined(parts: Sequence[Ranges]) -> Ranges:
    starts = [0, *accumulate(part.size for part in parts)]

    def fetch(start: int, stop: int) -> Buffer:
        under = range(bisect_right(starts, start) - 1, bisect_right(starts, stop - 1))
        pieces = [parts[index].read(max(start - starts[index], 0), stop - starts[index]) for index in under]
        return pieces[0] if len(pieces) == 1 else b"".join(pieces)

    return Ranges(starts[-1], fetch)


def as_bytes(data: Buffer | FileData, what: str = "a .ctwi file") -> memoryview:
    try:
        view = memoryview(data)
    except TypeError:
        raise TypeError(f"expected the bytes of {what}, not {type(data).__name__}") from None
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())


def in_memory(data: Buffer | FileData) -> Ranges:
    view = as_bytes(data)
    return Ranges(len(view), lambda start, stop: copied_if_mapped(view[start:stop]))


def read_range(file: IO[bytes], start: int, stop: int) -> bytes:
    """A raw file may return less than it has."""
    file.seek(start)
    parts = []
    while start < stop:
        part = file.read(stop - start)
        if not part:
            break
        parts.append(part)
        start += len(part)
    return b"".join(parts)


def in_file(file: IO[bytes]) -> Ranges:
    position = Shared()

    def fetch(start: int, stop: int) -> bytes:
        with position.lock:
            return read_range(file, start, stop)

    file.seek(0, os.SEEK_END)
    return Ranges(file.tell(), fetch)


def in_own_file(file: IO[bytes]) -> Ranges:
    """For one that we opened. A forked process shares its position, so that is not used where it need not be."""
    if not hasattr(os, "pread"):
        return in_file(file)

    def fetch(start: int, stop: int) -> bytes:
        parts = []
        while start < stop:
            part = os.pread(file.fileno(), stop - start, start)
            if not part:
                break
            parts.append(part)
            start += len(part)
        return b"".join(parts)

    return Ranges(os.fstat(file.fileno()).st_size, fetch)
