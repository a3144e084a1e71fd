"""The open files of the file system."""

import io
import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from fsspec.spec import AbstractBufferedFile

from ..._base.errors import CtwiError
from ..._base.fields import FileData
from ..._base.files.mapping import Mapping
from ..._base.files.range_file import RangeFile
from ..._base.files.ranges import Ranges

_IN_MEMORY = 1 << 24


class ReadFile(RangeFile):
    """It can be pickled, and then goes on at its position."""

    def __init__(self, fs: Any, path: str, file: RangeFile) -> None:
        super().__init__(Ranges(file.size, file.fetch), file.name, file.at_hand, file.close)
        self.fs, self.path = fs, path

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (self.fs, self.path, self.size, self.tell())


def _reopen(fs: Any, path: str, size: int, position: int) -> RangeFile:
    file: RangeFile = fs.open(path)
    if file.size != size:
        file.close()
        raise CtwiError(f"{path} was changed while it was open: open it again")
    file.seek(position)
    return file


class CachedFile(AbstractBufferedFile):
    """For whoever asks for one of fsspec's own caches, as blockcache does."""

    def __init__(self, fs: Any, path: str, file: RangeFile, **options: Any) -> None:
        self._file = file
        super().__init__(fs, path, size=file.size, **options)

    def _fetch_range(self, start: int, end: int) -> bytes:
        return self._file.read_at(start, end - start)

    def close(self) -> None:
        super().close()
        self._file.close()


def contents_of(file: IO[bytes]) -> FileData:
    """A large file is mapped, so that it takes no memory of its own."""
    file.flush()
    if file.seek(0, os.SEEK_END) > _IN_MEMORY:
        return Mapping.of(file.fileno())
    file.seek(0)
    return file.read()


class WriteFile(io.BufferedIOBase):
    """Spools what is written, and stores it on closing. It can seek and read, as writers of TIFF need."""

    def __init__(self, path: str, mode: str, store: Callable[[FileData], None], *, autocommit: bool) -> None:
        self.path, self.mode, self._store, self._autocommit = path, mode, store, autocommit
        self._spool = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._earlier_error = sys.exception()
        self._has_failed = False

    def writable(self) -> bool:
        return True

    readable = seekable = writable

    def _open_spool(self) -> IO[bytes]:
        if self.closed:
            raise ValueError("I/O operation on closed file")
        return self._spool

    def write(self, data: Any) -> int:
        try:
            return self._open_spool().write(data)
        except OSError:
            self._has_failed = True
            raise

    def read(self, size: int | None = -1) -> bytes:
        return self._open_spool().read(-1 if size is None else size)

    read1 = read

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._open_spool().seek(offset, whence)

    def truncate(self, size: int | None = None) -> int:
        spool = self._open_spool()
        size = spool.tell() if size is None else size
        spool.truncate(size)
        return size

    def __exit__(self, kind: Any, *_: object) -> None:
        if kind is None:
            self._finish()
        else:
            self.discard()

    def close(self) -> None:
        """fsspec.open and text files close it without a word of an exception, so it looks for one itself."""
        error = sys.exception()
        if self.closed or error is None or error is self._earlier_error:
            self._finish()
            return
        self.discard()
        warnings.warn(f"{self.path} was not stored, because of {error!r}", RuntimeWarning, stacklevel=2)

    def _finish(self) -> None:
        if not self.closed:
            super().close()
            if self._autocommit:
                self.commit()

    def commit(self) -> None:
        """At the end of a transaction."""
        if self._spool.closed:
            return
        super().close()
        with self._spool:
            if self._has_failed:
                raise CtwiError(f"{self.path} was not stored, because a write to it failed")
            self._store(contents_of(self._spool))

    def discard(self) -> None:
        super().close()
        with suppress(OSError):
            self._spool.close()

    def __del__(self) -> None:
        if not self.closed:
            self.discard()
            warnings.warn(f"{self.path} was not stored, because it was never closed", RuntimeWarning, stacklevel=1)
