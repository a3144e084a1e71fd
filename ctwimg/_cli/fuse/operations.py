"""What mfusepy calls, on threads of its own. Its paths start with a slash."""

import ctypes
import errno
import hashlib
import itertools
import os
import posixpath
import shutil
import stat
import sys
import threading
import time
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

from ..._archive.folder import Entry, Folder
from ..._archive.storage import Kind, LocalStorage
from ..._base.arithmetic import ceil_div
from ..._base.errors import CtwiError
from ..._base.files.range_file import RangeFile
from ..batch.survivors import VIEW_ATTRIBUTE
from ..terminal import complain, describe, tell
from .page_cache import PageCache, Pages

_SECTOR = 512
_PAGE = 4096
_LARGE_FILE = 1 << 22
_STATFS_FIELDS = ("f_bsize", "f_frsize", "f_blocks", "f_bfree", "f_bavail", "f_files", "f_ffree", "f_namemax")
_LONGEST_NAME = 255
_WRITE_BITS = 0o222  # WinFsp goes by these, since it cannot be told that all is read-only
_POLL_SECONDS = 0.05
_POSIX_ACL = 1 << 19  # a capability of libfuse 3


class _Handle(NamedTuple):
    path: str
    entry: Entry
    file: RangeFile
    pages: Pages


def _inode(path: str) -> int:
    """From the path, so that it is the same in every mount, even of a disk that does not keep its own."""
    return int.from_bytes(hashlib.blake2b(os.fsencode(path), digest_size=8).digest()) >> 1


def _return_free_memory() -> None:
    """glibc keeps what each of FUSE's threads has freed, which adds up to hundreds of megabytes."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)


class Operations:
    use_ns = True

    def __init__(self, folder: Folder, storage: LocalStorage, place: str, *, shared: bool) -> None:
        """`shared` says whether other users are let in."""
        self._folder, self._storage, self._place, self._is_shared = folder, storage, place, shared
        self._handles: dict[int, _Handle] = {}
        self._numbers = itertools.count(1)
        self._page_cache = PageCache()
        self._reported: set[tuple[str, str]] = set()
        self.is_mounted = False

    @contextmanager
    def _reporting(self, path: str) -> Iterator[None]:
        """The program sees only an error number, so the cause goes to the terminal. The kernel tries several times."""
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) and error.errno:
                raise
            if (path, describe(error)) not in self._reported:
                self._reported.add((path, describe(error)))
                complain(f"{path[1:]}: {describe(error)}")
            raise OSError(errno.EIO, os.strerror(errno.EIO)) from None

    def _find(self, path: str) -> Entry:
        with self._reporting(path):
            return self._look_up(path[1:])

    def _look_up(self, path: str) -> Entry:
        """Finder asks for every name with its accents apart, however it was listed."""
        try:
            return self._folder.find(path)
        except FileNotFoundError:
            composed = unicodedata.normalize("NFC", path)
            if sys.platform != "darwin" or composed == path:
                raise
            return self._folder.find(composed)

    def init_with_config(self, connection: Any, libfuse3_config: Any) -> None:
        if connection:
            connection.max_readahead = _PAGE  # or a glance at a header would decode the picture behind it
        if connection and libfuse3_config and self._is_shared:
            connection.want |= connection.capable & _POSIX_ACL
        self.is_mounted = True
        if sys.platform == "win32":  # where this comes before the mount point is set, which may yet fail
            threading.Thread(target=self._announce_once_there, daemon=True).start()
        else:
            self._announce()

    def _announce_once_there(self) -> None:
        while not os.path.exists(self._place):
            time.sleep(_POLL_SECONDS)
        self._announce()

    def _announce(self) -> None:
        tell(f"{self._place} shows the originals in {self._storage.root}; press Ctrl-C to unmount it")

    def getattr(self, path: str, opened: Any = None) -> dict[str, int]:
        """The kernel asks before each read, with the open file, so that is where it learns that one's own size."""
        handle = self._handles.get(opened.fh) if opened else None
        entry = handle.entry if handle else self._find(path)
        status = entry.stored.details
        return {
            "st_ino": _inode(path),
            "st_mode": status.st_mode & ~_WRITE_BITS if sys.platform == "win32" else status.st_mode,
            "st_nlink": status.st_nlink if entry.stored.kind is Kind.FOLDER else 1,
            "st_uid": status.st_uid,
            "st_gid": status.st_gid,
            "st_size": entry.size,
            "st_blocks": ceil_div(entry.size, _SECTOR),  # with fewer, programs would take it for a sparse file
            "st_atime": status.st_atime_ns,
            "st_mtime": status.st_mtime_ns,
            "st_ctime": status.st_ctime_ns,
        }

    def access(self, path: str, mode: int) -> int:
        if not os.access(self._storage.local_path(self._find(path).stored.path), mode):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        return 0

    def readdir(self, path: str, handle: int) -> list[Any]:
        with self._reporting(path):
            entries = self._folder.entries(path[1:])
        modes = {".": stat.S_IFDIR, "..": stat.S_IFDIR}
        modes |= {name: entry.stored.details.st_mode for name, entry in entries.items()}
        return [
            (name, {"st_mode": mode, "st_ino": _inode(posixpath.normpath(posixpath.join(path, name)))}, 0)
            for name, mode in modes.items()
        ]

    def readlink(self, path: str) -> str:
        return os.readlink(self._storage.local_path(path[1:]))

    def open(self, path: str, opened: Any) -> int:
        with self._reporting(path):
            entry, file = self._folder.open(partial(self._look_up, path[1:]))
        pages = self._page_cache.open(path, (entry.stored.version, bool(entry.original)))
        opened.keep_cache = pages is Pages.KEEP
        opened.direct_io = pages is Pages.BYPASS
        opened.fh = next(self._numbers)
        self._handles[opened.fh] = _Handle(path, entry, file, pages)
        return 0

    def read(self, path: str, size: int, offset: int, opened: Any) -> bytes:
        handle = self._handles[opened.fh]
        with self._reporting(path):
            if handle.pages is not Pages.BYPASS and offset >= handle.entry.size + _PAGE:
                # The kernel has the size of a longer version, and would fill up to that with zeros.
                raise CtwiError("it was replaced while it was being read: open it again")
            return handle.file.read_at(offset, size)

    def release(self, path: str, opened: Any) -> int:
        handle = self._handles.pop(opened.fh)
        self._page_cache.close(handle.path, handle.pages)
        handle.file.close()
        if handle.entry.original and handle.entry.size >= _LARGE_FILE:
            _return_free_memory()
        return 0

    def statfs(self, path: str) -> dict[str, int]:
        if sys.platform == "win32":
            disk = shutil.disk_usage(self._storage.root)
            blocks = {"f_blocks": disk.total // _PAGE, "f_bfree": disk.free // _PAGE, "f_bavail": disk.free // _PAGE}
            return blocks | {"f_bsize": _PAGE, "f_frsize": _PAGE, "f_namemax": _LONGEST_NAME}
        status = os.statvfs(self._storage.root)
        return {name: getattr(status, name) for name in _STATFS_FIELDS}

    if sys.platform == "linux":  # Python has no extended attributes elsewhere

        def listxattr(self, path: str) -> list[str]:
            stored = self._find(path).stored
            return os.listxattr(self._storage.local_path(stored.path), follow_symlinks=stored.kind is not Kind.LINK)

        def getxattr(self, path: str, name: str) -> bytes:
            if name == VIEW_ATTRIBUTE:  # it is not listed, so that no copy gets it
                return b"1"
            stored = self._find(path).stored
            local = self._storage.local_path(stored.path)
            return os.getxattr(local, name, follow_symlinks=stored.kind is not Kind.LINK)
