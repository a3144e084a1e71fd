"""A file's bytes, and whether another program has changed them since."""

import os
import stat
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from types import TracebackType

from ..._base.errors import CtwiError
from ..._base.fields import Buffer, FileData, checksum
from ..._base.files.identity import Identity, Seen
from ..._base.files.mapping import Mapping

_MAPPED_FROM = 1 << 24


def read_file(name: str | Path, mapped_from: int | None = None) -> FileData:
    """A large file is mapped, so that it takes no memory of its own."""
    with open(name, "rb", buffering=0) as file:
        if os.fstat(file.fileno()).st_size >= (mapped_from or _MAPPED_FROM):
            with suppress(OSError, ValueError):
                return Mapping.of(file.fileno())
        return file.read()


class Snapshot:
    """As a context, it blames any failure on a change to the file, if there was one."""

    def __init__(self, name: str, data: FileData, status: os.stat_result | None) -> None:
        """`status` is None for a pipe, which cannot be looked at again."""
        self.name, self.data, self.status = name, data, status
        self._checksum: bytes | None = None

    @classmethod
    def of(cls, name: str) -> "Snapshot":
        status = os.stat(name)
        return cls(name, read_file(name), status if stat.S_ISREG(status.st_mode) else None)

    @property
    def seen(self) -> Seen:
        return Seen(self.name, Identity.of(self.status) if self.status else None)

    def note_checksum(self) -> bytes:
        if self._checksum is None:
            self._checksum = checksum(memoryview(self.data))
        return self._checksum

    def confirm(self) -> None:
        """Writing through a mapping need not change a file's times, so its checksum counts too, if one was noted."""
        if not self.status:
            return
        try:
            same = Identity.of(os.stat(self.name)) == Identity.of(self.status)
        except FileNotFoundError:
            same = False
        if same and isinstance(self.data, Mapping) and self.data.has_failed:
            raise CtwiError("could not be read to its end: its disk may have failed or been removed")
        if same and self._checksum:
            same = self._checksum == checksum(memoryview(read_file(self.name)))
        if not same:
            raise CtwiError("changed while it was being read: try again once nothing writes to it")

    def confirming(self, parts: Iterable[Buffer]) -> Iterator[Buffer]:
        """The parts may be views of the file, so the last word comes after them."""
        yield from parts
        self.confirm()

    def __enter__(self) -> "Snapshot":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, _: TracebackType | None) -> None:
        if isinstance(error, Exception) and not isinstance(error, CancelledError):
            self.confirm()
