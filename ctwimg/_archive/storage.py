"""Where an archive's files lie. Paths here are relative to its top, with slashes; the top itself is ""."""

import errno
import os
import stat
from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import Any, NamedTuple

from .._base.files.ranges import Ranges, at_path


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
    """Whatever else the storage knows of it."""

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


def joined(folder: str, name: str) -> str:
    return f"{folder}/{name}" if folder else name


class Storage(ABC):
    is_remote = False
    """Whether it pays to make many requests at once."""

    @abstractmethod
    def list(self, folder: str) -> list[Stored]: ...

    @abstractmethod
    def find(self, path: str) -> Stored:
        """Raises FileNotFoundError."""

    @abstractmethod
    def ranges(self, file: Stored) -> Ranges: ...


class LocalStorage(Storage):
    """`details` is an os.stat_result. Pipes and devices are left out, and so is what cannot be examined."""

    def __init__(self, root: str) -> None:
        self.root = os.path.realpath(root)

    def local_path(self, path: str) -> str:
        return os.path.join(self.root, path) if path else self.root

    def list(self, folder: str) -> list[Stored]:
        listed = []
        for name in os.listdir(self.local_path(folder)):
            try:
                listed.append(self.find(joined(folder, name)))
            except OSError:
                continue
        return listed

    def find(self, path: str) -> Stored:
        local = self.local_path(path)
        try:
            status = os.lstat(local)
        except (NotADirectoryError, ValueError):
            raise not_found(path) from None
        if stat.S_ISLNK(status.st_mode) and os.path.isfile(local):
            status = os.stat(local)
        kind = _KINDS.get(stat.S_IFMT(status.st_mode))
        if kind is None:
            raise not_found(path)
        return Stored(path, kind, status.st_size, (status.st_ino, status.st_mtime_ns, status.st_ctime_ns), status)

    def ranges(self, file: Stored) -> Ranges:
        return at_path(self.local_path(file.path), file.size)


_KINDS = {stat.S_IFREG: Kind.FILE, stat.S_IFDIR: Kind.FOLDER, stat.S_IFLNK: Kind.LINK}


def not_found(path: str) -> FileNotFoundError:
    return FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path)
