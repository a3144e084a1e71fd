"""Where an archive's files lie. Paths here are relative to its top, with slashes; the top itself is ""."""

import errno
import os
import stat
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import Enum, auto
from typing import Any, NamedTuple

from .._base.errors import CtwiError
from .._base.fields import Buffer
from .._base.files.identity import Identity
from .._base.files.ranges import Ranges, in_own_file

_STATUS_FIELDS = ("st_nlink", "st_mode", "st_uid", "st_gid")


class Kind(Enum):
    FILE = auto()
    FOLDER = auto()
    LINK = auto()
    """To a folder or to nothing. A link to a file counts as that file."""


class Stored(NamedTuple):
    path: str
    kind: Kind
    size: int
    version: object
    """Differs once the file has changed."""
    details: Any
    """Whatever else the storage knows of it. None if it was found by reading it."""
    head: bytes = b""
    """Its first bytes, if they came with it."""

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


def joined(folder: str, name: str) -> str:
    return f"{folder}/{name}" if folder else name


class OpenFile(ABC):
    """One version of a file. Where the storage allows, it stays readable when another takes its name."""

    stored: Stored
    """As it was when it was opened, which may be later than when it was found."""
    ranges: Ranges

    @abstractmethod
    def has_changed(self) -> bool:
        """Whether `ranges` may by now give the bytes of another version."""

    @abstractmethod
    def close(self) -> None: ...

    def expect_all(self) -> None:  # noqa: B027
        """All of it is about to be read, so fewer requests may do."""

    def confirm(self) -> None:
        if self.has_changed():
            raise CtwiError("it was changed while it was open: open it again")

    @contextmanager
    def blaming_changes(self) -> Iterator[None]:
        """Checksums notice any change to a .ctwi file, but would call it damage."""
        try:
            yield
        except CtwiError:
            self.confirm()
            raise


class Storage(ABC):
    first_block, largest_block = 0, 0
    """How far to read ahead in a file that passes through, at first and at the most."""

    @abstractmethod
    def list(self, folder: str) -> list[Stored]: ...

    @abstractmethod
    def find(self, path: str) -> Stored:
        """Raises FileNotFoundError."""

    def probe(self, path: str, size: int) -> Stored:
        """As `find`, for a file whose first `size` bytes will be read. It may overlook a folder."""
        return self.find(path)

    def with_heads(self, files: Sequence[Stored], size: int) -> Sequence[Stored]:
        """With their first bytes, where it pays to fetch those together."""
        return files

    @abstractmethod
    def open(self, file: Stored) -> OpenFile: ...


class Changed(CtwiError):
    def __init__(self, path: str) -> None:
        super().__init__(f"{path} was changed by another program meanwhile, and is left alone")

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return CtwiError, (str(self),)


class WritableStorage(Storage):
    @abstractmethod
    def put(self, path: str, parts: Iterable[Buffer], *, replacing: Stored | None) -> None:
        """Whole or not at all, and with any folders that it needs. Raises Changed if another file is there."""

    @abstractmethod
    def delete(self, file: Stored) -> None:
        """Raises Changed if it is no longer that version."""

    @abstractmethod
    def forget(self, path: str | None) -> None:
        """Drops what is cached of it and its folder, or of everything."""


class LocalStorage(Storage):
    """`details` is an os.stat_result. Pipes and devices are left out, and so is what cannot be examined."""

    _PASSED_OVER: type[OSError] = OSError

    def __init__(self, root: str) -> None:
        self.root = os.path.realpath(root)

    def local_path(self, path: str) -> str:
        return os.path.join(self.root, path) if path else self.root

    def list(self, folder: str) -> list[Stored]:
        listed = []
        for name in os.listdir(self.local_path(folder)):
            try:
                listed.append(self.find(joined(folder, name)))
            except self._PASSED_OVER:
                continue
        return listed

    def find(self, path: str) -> Stored:
        local = self.local_path(path)
        try:
            status = os.lstat(local)
        except (NotADirectoryError, ValueError):
            raise not_found(path) from None
        except OSError as error:
            raise not_found(path) if error.errno == errno.ENAMETOOLONG else error from None
        if stat.S_ISLNK(status.st_mode) and os.path.isfile(local):
            status = os.stat(local)
        kind = _KINDS.get(stat.S_IFMT(status.st_mode))
        if kind is None:
            raise not_found(path)
        return _stored(path, kind, status)

    def open(self, file: Stored) -> OpenFile:
        return _LocalFile(self.local_path(file.path), file.path)


def _stored(path: str, kind: Kind, status: os.stat_result) -> Stored:
    return Stored(path, kind, status.st_size, Identity.of(status), status)


class _LocalFile(OpenFile):
    def __init__(self, name: str, path: str) -> None:
        self._file = open(name, "rb", buffering=0)  # noqa: SIM115
        self._status = os.fstat(self._file.fileno())
        self.stored = _stored(path, Kind.FILE, self._status)
        self.ranges = in_own_file(self._file)._replace(size=self.stored.size)
        self._close = weakref.finalize(self.ranges.fetch, self._file.close)  # for those who keep only the ranges

    def has_changed(self) -> bool:
        before, now = self._status, os.fstat(self._file.fileno())
        if Identity.of(now) == Identity.of(before):
            return False
        if not Identity.of(now).is_unwritten_since(Identity.of(before)):
            return True
        # Only its change time has moved. Unless something else accounts for that, an edit has set the other time back.
        has_same_status = all(getattr(now, field) == getattr(before, field) for field in _STATUS_FIELDS)
        with suppress(OSError):
            return has_same_status and os.path.samestat(now, os.stat(self._file.name))
        return False

    def close(self) -> None:
        self._close()


_KINDS = {stat.S_IFREG: Kind.FILE, stat.S_IFDIR: Kind.FOLDER, stat.S_IFLNK: Kind.LINK}


def os_error(number: int, path: str) -> OSError:
    """Of the subclass that goes with the number."""
    return OSError(number, os.strerror(number), path)


def not_found(path: str) -> OSError:
    return os_error(errno.ENOENT, path)
