"""A large file that Pillow has open, read only as it is needed.

Pillow empties a file before it saves over it, and asks no plugin first. So Python's audit events are watched, and a
file that this process is about to write to is taken into memory.
"""

import errno
import os
import sys
import weakref
from contextlib import suppress
from functools import cache, partial
from typing import IO, Any

from .._base.fields import Buffer
from .._base.files.identity import Identity
from .._base.files.ranges import Ranges, in_memory, in_own_file, read_range

_WRITING = os.O_WRONLY | os.O_RDWR
_watched = weakref.WeakSet["LazyFile"]()


class LazyFile:
    def __init__(self, file: IO[bytes], path: str) -> None:
        self._path = os.path.abspath(path)
        self._identity = Identity.of(os.fstat(file.fileno()))
        own = open(os.dup(file.fileno()), "rb", buffering=0)  # noqa: SIM115
        self._close = weakref.finalize(self, own.close)
        self._source: Ranges | None = in_own_file(own)
        _watch_events()
        _watched.add(self)

    def ranges(self) -> Ranges:
        return Ranges(self._identity.size, partial(self._fetch, self._path))

    def _fetch(self, path: Any, start: int, stop: int) -> Buffer:
        source = self._source
        if source:
            return source.fetch(start, stop)
        with open(path, "rb", buffering=0) as file:
            if not self._is(os.fstat(file.fileno())):
                raise OSError(errno.ESTALE, "the file has been replaced since this image was closed", self._path)
            return read_range(file, start, stop)

    def _is(self, status: os.stat_result) -> bool:
        return Identity.of(status).is_unwritten_since(self._identity)

    def let_go(self) -> None:
        """If more is asked of it, it is opened again by its name."""
        if self._close.alive:
            self._source = None
            self._close()

    def before_writing_to(self, path: Any, status: os.stat_result) -> None:
        """`path` is the name that it has now, or a descriptor."""
        if (status.st_dev, status.st_ino) != (self._identity.device, self._identity.inode):
            return
        if self._source:  # if this fails, so does the writing, and the file is spared
            self._source = in_memory(self._source.fetch(0, self._identity.size))
        elif self._is(status):
            with suppress(OSError):
                whole = self._fetch(self._path if isinstance(path, int) else path, 0, self._identity.size)
                self._source = in_memory(whole)
        _watched.discard(self)
        self._close()


@cache
def _watch_events() -> None:
    """For good: such a hook cannot be removed."""
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event in ("open", "os.truncate") and _watched and (event != "open" or arguments[2] & _WRITING):
        try:
            status = os.stat(arguments[0])
        except (OSError, ValueError, TypeError):
            return
        for file in _watched_now():
            file.before_writing_to(arguments[0], status)


def _watched_now() -> list[LazyFile]:
    while True:
        with suppress(RuntimeError):  # another thread has just opened one
            return list(_watched)
