"""A file in memory that takes none, and whose faults do not end the process."""

import errno
import mmap
from collections.abc import Callable

from ..._core import ffi, lib
from ..forks import Shared

_watching = Shared()


class Mapping(mmap.mmap):
    """Read-only. Once a part of it cannot be read, all of it reads as zeros."""

    _slot: int | None = None
    """Its place among those that the core watches."""

    @classmethod
    def of(cls, descriptor: int) -> "Mapping":
        mapping = cls(descriptor, 0, access=mmap.ACCESS_READ)
        with ffi.from_buffer(mapping) as start, _watching.lock:
            slot = lib.ctwi_watch_mapping(start, len(mapping))
        if slot < 0:
            raise OSError(errno.ENOMEM, "too many files are mapped")
        mapping._slot = slot
        return mapping

    @property
    def has_failed(self) -> bool:
        return bool(lib.ctwi_mapping_failed(self._slot))

    def __del__(self, unwatch: Callable[[int], None] = lib.ctwi_unwatch_mapping) -> None:  # globals go at exit
        if self._slot is not None:
            unwatch(self._slot)
