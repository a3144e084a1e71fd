"""A large file that Pillow has open, read only as it is needed.

Pillow empties a file before it saves over it, and asks no plugin first. So Python's audit events are watched, and a
file that this process is about to write to is taken into memory.
"""

import os
import sys
import weakref
from contextlib import suppress
from functools import cache
from typing import IO, Any

from .._base.fields import Buffer
from .._base.files.ranges import Ranges, at_path, in_memory, in_own_file

_WRITING = os.O_WRONLY | os.O_RDWR
_watched = weakref.WeakSet["LazyFile"]()


class LazyFile:
    def __init__(self, file: IO[bytes], path: str) -> None:
        self._path = os.path.abspath(path)
        self._status = os.fstat(file.fileno())
        own = open(os.dup(file.fileno()), "rb", buffering=0)  # noqa: SIM115
        self._close = weakref.finalize(self, own.close)
        self._source = in_own_file(own)
        _watch_events()
        _watched.add(self)

    def ranges(self) -> Ranges:
        return Ranges(self._status.st_size, self._fetch)

    def _fetch(self, start: int, stop: int) -> Buffer:
        return self._source.fetch(start, stop)

    def let_go(self) -> None:
        """If more is asked of it, it is opened again by its name."""
        if self._close.alive:
            self._source = at_path(self._path, self._status.st_size)
            self._close()

    def before_writing_to(self, status: os.stat_result) -> None:
        if os.path.samestat(status, self._status):
            _watched.discard(self)
            self._source = in_memory(self._fetch(0, self._status.st_size))
            self._close()


@cache
def _watch_events() -> None:
    """For good: such a hook cannot be removed."""
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event in ("open", "os.truncate") and _watched and (event != "open" or arguments[2] & _WRITING):
        with suppress(OSError, ValueError, TypeError):
            status = os.stat(arguments[0])
            for file in _watched_now():
                file.before_writing_to(status)


def _watched_now() -> list[LazyFile]:
    while True:
        with suppress(RuntimeError):  # another thread has just opened one
            return list(_watched)
