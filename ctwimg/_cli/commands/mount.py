"""mount."""

import errno
import itertools
import os
import signal
import stat
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..._archive.folder import Folder
from ..._archive.storage import Kind, LocalStorage
from ..._base.arithmetic import ceil_div
from ..._base.errors import CtwiError
from ..._base.files.range_file import RangeFile
from ..terminal import complain, describe, tell

_SECTOR = 512
_PAGE = 4096
_IDLE_THREADS = 10
_STATFS_FIELDS = ("f_bsize", "f_frsize", "f_blocks", "f_bfree", "f_bavail", "f_files", "f_ffree", "f_namemax")


def mount(args: Namespace) -> int:
    storage = LocalStorage(args.folder)
    place = args.mountpoint
    _check_places(args.folder, place)
    fuse = _import_fuse()
    operations = _Operations(Folder(storage, args.threads, args.limits), storage, place)
    options: dict[str, Any] = {"ro": True, "fsname": "ctwimg", "foreground": True}
    options |= {"uid": -1, "gid": -1} if sys.platform == "win32" else {"default_permissions": True, "auto_cache": True}
    if fuse.fuse_version_major == 3:
        options["max_idle_threads"] = _IDLE_THREADS  # libfuse 3.14 complains of its own default
    for name in ("SIGTERM", "SIGHUP"):  # libfuse unmounts on those that nobody else handles
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), signal.SIG_DFL)
    try:
        fuse.FUSE(operations, place if sys.platform == "win32" else os.path.abspath(place), **options)
    except RuntimeError:  # also how it says that a signal ended it
        if not operations.is_mounted:
            raise CtwiError(f"FUSE could not mount {place}") from None
    return 0


def _check_places(folder: str, place: str) -> None:
    must_exist = [folder] if sys.platform == "win32" else [folder, place]  # WinFsp makes the mount point itself
    for name in must_exist:
        if not stat.S_ISDIR(os.stat(name).st_mode):
            raise CtwiError(f"{name} is not a folder")
    one = Path(folder).resolve()
    other = Path(place).resolve()
    if one.is_relative_to(other) or other.is_relative_to(one):
        raise CtwiError("the folder and the mount point must not lie inside one another")


def _import_fuse() -> Any:
    try:
        import mfusepy
    except ImportError:
        raise CtwiError("mount needs the mount extra: pip install 'ctwimg[mount]'") from None
    except (OSError, AttributeError):
        raise CtwiError("mount needs FUSE: install fuse3 on Linux, macFUSE on macOS or WinFsp on Windows") from None
    return mfusepy


class _Operations:
    """What mfusepy calls, on threads of its own."""

    use_ns = True

    def __init__(self, folder: Folder, storage: LocalStorage, place: str) -> None:
        self._folder, self._storage, self._place = folder, storage, place
        self._files: dict[int, RangeFile] = {}
        self._handles = itertools.count(1)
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

    def init_with_config(self, connection: Any, _: Any) -> None:
        if connection:
            connection.max_readahead = _PAGE  # or a glance at a header would decode the picture behind it
        self.is_mounted = True
        tell(f"{self._place} shows the originals in {self._storage.root}; press Ctrl-C to unmount it")

    def getattr(self, path: str, handle: int | None = None) -> dict[str, int]:
        with self._reporting(path):
            entry = self._folder.find(path[1:])
        status = entry.stored.details
        return {
            "st_mode": status.st_mode,
            "st_nlink": status.st_nlink if entry.stored.kind is Kind.FOLDER else 1,
            "st_uid": status.st_uid,
            "st_gid": status.st_gid,
            "st_size": entry.size,
            "st_blocks": ceil_div(entry.size, _SECTOR),  # with fewer, programs would take it for a sparse file
            "st_atime": status.st_atime_ns,
            "st_mtime": status.st_mtime_ns,
            "st_ctime": status.st_ctime_ns,
        }

    def readdir(self, path: str, handle: int) -> list[Any]:
        with self._reporting(path):
            entries = self._folder.entries(path[1:])
        folders = [(name, stat.S_IFDIR, 0) for name in (".", "..")]
        return folders + [(name, entry.stored.details.st_mode, 0) for name, entry in entries.items()]

    def readlink(self, path: str) -> str:
        return os.readlink(self._storage.local_path(path[1:]))

    def open(self, path: str, flags: int) -> int:
        with self._reporting(path):
            handle = next(self._handles)
            self._files[handle] = self._folder.open(self._folder.find(path[1:]))
        return handle

    def read(self, path: str, size: int, offset: int, handle: int) -> bytes:
        with self._reporting(path):
            return self._files[handle].read_at(offset, size)

    def release(self, path: str, handle: int) -> int:
        self._files.pop(handle).close()
        return 0

    def statfs(self, path: str) -> dict[str, int]:
        if not hasattr(os, "statvfs"):
            return {}
        status = os.statvfs(self._storage.root)
        return {name: getattr(status, name) for name in _STATFS_FIELDS}
