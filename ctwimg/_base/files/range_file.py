"""Ranges as a binary file."""

import errno
import io
import operator
import os
import threading
from collections.abc import Callable
from typing import Any

from .ranges import Ranges

_COPIED_AT_ONCE = 1 << 25


class RangeFile(io.BufferedIOBase):
    """Read-only. It has no buffer of its own, since reading ahead could cost the decoding of a picture."""

    mode = "rb"

    def __init__(
        self,
        ranges: Ranges,
        name: str,
        at_hand: Callable[[int], int] | None = None,
        on_close: Callable[[], None] | None = None,
    ) -> None:
        """`at_hand` says where the bytes end that are cheap to read from a position."""
        self._ranges, self._at_hand, self._on_close = ranges, at_hand, on_close
        self.name, self.size, self._position = name, ranges.size, 0
        self._lock = threading.RLock()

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
        with self._lock:
            origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.size}
            if whence not in origins:
                raise ValueError(f"whence must be 0, 1 or 2, not {whence!r}")
            position = origins[whence] + operator.index(offset)
            if position < 0:
                raise OSError(errno.EINVAL, "cannot seek before the start of the file")
            self._position = position
            return position

    def read(self, size: int | None = -1) -> bytes:
        with self._lock:
            data = self.read_at(self._position, self.size if size is None or size < 0 else operator.index(size))
            self._position += len(data)
            return data

    def read_at(self, start: int, size: int) -> bytes:
        """The position is neither used nor moved."""
        fetch = self._ranges.fetch
        self._check_open()
        return bytes(fetch(min(start, self.size), min(start + size, self.size)))

    def read1(self, size: int = -1) -> bytes:
        return self.read(size if size >= 0 else io.DEFAULT_BUFFER_SIZE)

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        done = 0
        with self._lock:
            while True:
                part = self.read(min(len(target) - done, _COPIED_AT_ONCE))
                if not part:
                    break
                target[done : done + len(part)] = part
                done += len(part)
        return done

    def readline(self, size: int | None = -1) -> bytes:
        line = bytearray()
        with self._lock:
            stop = self.size if size is None or size < 0 else min(self._position + size, self.size)
            while self._position < stop and not line.endswith(b"\n"):
                near = self._position + io.DEFAULT_BUFFER_SIZE
                part = self.read(
                    min(stop, near, self._at_hand(self._position) if self._at_hand else near) - self._position
                )
                used = part.find(b"\n") + 1 or len(part)
                if not part:  # the file has become shorter
                    break
                line += part[:used]
                self._position -= len(part) - used
        return bytes(line)

    def close(self) -> None:
        if self._on_close and not self.closed:
            self._on_close()
        self._ranges, self._at_hand = Ranges(self.size, lambda start, stop: b""), None  # so that the caches go
        super().close()
