"""Somewhere to put bytes that are needed again later."""

import tempfile
from collections.abc import Iterable
from typing import IO

from .._base.fields import Buffer
from .._base.files.mapping import Mapping

_IN_MEMORY = 1 << 24


class Spool:
    """Given a folder, it moves into a nameless file there once it is large."""

    def __init__(self, folder: str | None) -> None:
        self._folder = folder
        self._bytes = bytearray()
        self.size = 0
        self._file: IO[bytes] | None = None

    def add(self, parts: Iterable[Buffer]) -> slice:
        start = self.size
        for part in parts:
            self.size += len(part)
            if not self._file and self._folder and self.size > _IN_MEMORY:
                self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
                self._file.write(self._bytes)
                self._bytes.clear()
            if self._file:
                self._file.write(part)
            else:
                self._bytes += part
        return slice(start, self.size)

    def finish(self) -> memoryview:
        if not self._file:
            return memoryview(self._bytes)
        with self._file:
            self._file.flush()
            return memoryview(Mapping.of(self._file.fileno()))

    def __del__(self) -> None:
        if self._file:
            self._file.close()
