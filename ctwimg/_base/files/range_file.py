"""Ranges as a binary file."""

import errno
import io
import operator
import os
from collections.abc import Callable
from typing import Any

from ..forks import Shared
from .ranges import Ranges

_COPIED_AT_ONCE = 1 << 25


class RangeFile(io.BufferedIOBase, Shared):
    """Reads as a BytesIO does. It has no buffer, since reading ahead could cost the decoding of a picture."""

    mode = "rb"

    def __init__(
        self,
        ranges: Ranges,
        name: str,
        at_hand: Callable[[int], int] | None = None,
        on_close: Callable[[], None] | None = None,
    ) -> None:
        """`at_hand` says where the bytes end that are cheap to read from a position."""
        Shared.__init__(self)
        self._ranges, self._at_hand, self._on_close = ranges, at_hand, on_close
        self.name, self.size, self._position = name, ranges.size, 0

    def __repr__(self) -> str:
        return f"<ctwimg file {self.name!r}>"

    def _check_open(self) -> None:
        if self.closed:
            raise ValueError("I/O operation on closed file")

    def readable(self) -> bool:
        self._check_open()
        return True

    seekable = readable

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._check_open()
        offset, whence = operator.index(offset), operator.index(whence)
        with self.lock:
            origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.size}
            if whence not in origins:
                raise ValueError(f"whence must be 0, 1 or 2, not {whence!r}")
            if whence == os.SEEK_SET and offset < 0:
                raise OSError(errno.EINVAL, "cannot seek before the start of the file")
            self._position = max(origins[whence] + offset, 0)
            return self._position

    def _at_most(self, size: int | None) -> int:
        """None, or a negative size, stands for all."""
        self._check_open()
        size = -1 if size is None else operator.index(size)
        return self.size if size < 0 else size

    def read(self, size: int | None = -1) -> bytes:
        with self.lock:
            data = self.read_at(self._position, self._at_most(size))
            self._position += len(data)
            return data

    read1 = read

    def read_at(self, start: int, size: int) -> bytes:
        """The position is neither used nor moved."""
        ranges = self._ranges
        self._check_open()
        start, stop = min(start, self.size), min(start + size, self.size)
        return bytes(ranges.fetch(start, stop))

    def fetch(self, start: int, stop: int) -> bytes:
        return self.read_at(start, stop - start)

    def at_hand(self, start: int) -> int:
        return self._at_hand(start) if self._at_hand else self.size

    def getvalue(self) -> bytes:
        return self.read_at(0, self.size)

    def getbuffer(self) -> memoryview:
        return memoryview(self.getvalue())

    def readinto(self, buffer: Any) -> int:
        self._check_open()
        view = memoryview(buffer)
        if view.readonly:
            raise TypeError("readinto needs a buffer that can be written to")
        if not view.nbytes:
            return 0
        target = view.cast("B")
        done = 0
        with self.lock:
            while True:
                part = self.read(min(len(target) - done, _COPIED_AT_ONCE))
                if not part:
                    break
                target[done : done + len(part)] = part
                done += len(part)
        return done

    readinto1 = readinto

    def readline(self, size: int | None = -1) -> bytes:
        line = bytearray()
        with self.lock:
            stop = min(self._position + self._at_most(size), self.size)
            while self._position < stop and not line.endswith(b"\n"):
                near = self._position + io.DEFAULT_BUFFER_SIZE
                part = self.read(min(stop, near, self.at_hand(self._position)) - self._position)
                used = part.find(b"\n") + 1 or len(part)
                if not part:  # the file has become shorter
                    break
                line += part[:used]
                self._position -= len(part) - used
        return bytes(line)

    def readlines(self, hint: int | None = -1) -> list[bytes]:
        left = self._at_most(hint) or self.size
        lines = []
        for line in self:
            lines.append(line)
            left -= len(line)
            if left <= 0:
                break
        return lines

    def close(self) -> None:
        on_close, self._on_close = self._on_close, None
        self._ranges, self._at_hand = Ranges(self.size, lambda start, stop: b""), None  # so that the caches go
        super().close()
        if on_close:
            on_close()
