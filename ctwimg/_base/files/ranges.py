"""Bytes that are fetched a range at a time: from memory, a file or the network."""

import os
from collections.abc import Callable
from typing import IO, NamedTuple

from ..fields import Buffer, FileData, copied_if_mapped
from ..forks import Shared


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
