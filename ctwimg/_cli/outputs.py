"""Writing outputs so that a file is either whole or absent, and is on the disk before its source goes."""

import errno
import os
import secrets
import stat
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .._base.errors import CtwiError
from .._base.fields import Buffer
from .inputs import TEMPORARY


class Model(NamedTuple):
    """A file whose permissions, owner, times and extended attributes an output takes."""

    name: str
    status: os.stat_result


def check_target(path: Path, force: bool) -> None:
    if os.path.lexists(path) and not (force and path.is_file()):
        problem = "already exists: use --force to overwrite it" if path.is_file() else "is not a regular file"
        raise CtwiError(f"{path} {problem}")


class Outputs:
    """Writes files from any thread. Leaving the context removes those that are still unfinished."""

    def __init__(self) -> None:
        self._lock, self._unfinished, self._closed = threading.Lock(), set[Path](), False
        self._new_folders = set[Path]()
        self._claimed = set[tuple[int, int]]()

    def __enter__(self) -> "Outputs":
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed = True
            for path in list(self._unfinished):
                with suppress(OSError):
                    path.unlink()

    def make_folder(self, folder: Path) -> None:
        with self._lock:
            self._new_folders.update(each for each in (folder, *folder.parents) if not each.exists())
            folder.mkdir(parents=True, exist_ok=True)

    def claim(self, path: Path) -> None:
        """An existing output serves one input. However its name is spelt, no other may take or replace it."""
        with self._lock:
            self._claim(path)

    def _claim(self, path: Path) -> None:
        status = os.lstat(path)
        if status.st_ino and status.st_nlink == 1 and (status.st_dev, status.st_ino) in self._claimed:
            raise CtwiError(f"{path} is already the output of another file")
        self._claimed.add((status.st_dev, status.st_ino))

    def write(self, path: Path, parts: Iterable[Buffer], *, force: bool, model: Model | None = None) -> None:
        check_target(path, force)
        temporary = path.with_name(f".{secrets.token_hex(8)}{TEMPORARY}")
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
        try:
            with self._lock:
                if self._closed:
                    raise CtwiError("interrupted")
                self._unfinished.add(temporary)
                descriptor = os.open(temporary, flags, 0o600 if model else 0o666)
            with open(descriptor, "wb") as file:
                file.writelines(parts)
                file.flush()
                if model:
                    _imitate(model, descriptor, temporary)
                os.fsync(descriptor)
            with self._lock:
                self._put_in_place(temporary, path, force)
        except CtwiError:
            raise
        except OSError as error:
            raise CtwiError(f"cannot write {path}: {error.strerror or error}") from None
        finally:
            with suppress(OSError):
                temporary.unlink()
            self._unfinished.discard(temporary)

    def _put_in_place(self, temporary: Path, path: Path, force: bool) -> None:
        old = os.lstat(path) if os.path.lexists(path) else None
        if old:
            self._claim(path)
            self._claimed.discard((old.st_dev, old.st_ino))  # its number may be used again
        _rename(temporary, path, force)
        new = os.lstat(path)
        self._claimed.add((new.st_dev, new.st_ino))

    def sync(self, path: Path) -> None:
        """The file, its name, and the name of every folder that was made for it."""
        _sync(path)
        if sys.platform == "win32":  # which cannot open a folder, and journals names itself
            return
        for folder in [path.parent, *(each.parent for each in path.parents if each in self._new_folders)]:
            try:
                _sync(folder)
            except OSError as error:
                if error.errno != errno.EINVAL:  # some network file systems have nothing to sync
                    raise


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
        if sys.platform == "darwin":  # where fsync stops at the drive's cache
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    finally:
        os.close(descriptor)


def _imitate(model: Model, descriptor: int, path: Path) -> None:
    """As far as the user and the file system are allowed to."""
    status, mode = model.status, stat.S_IMODE(model.status.st_mode)
    if sys.platform != "win32":
        for owner in (status.st_uid, -1):
            with suppress(OSError):
                os.fchown(descriptor, owner, status.st_gid)
                break
        new = os.fstat(descriptor)
        mode &= ~(stat.S_ISUID * (new.st_uid != status.st_uid) | stat.S_ISGID * (new.st_gid != status.st_gid))
    if sys.platform == "linux":
        with suppress(OSError):
            for name in os.listxattr(model.name):
                with suppress(OSError):
                    os.setxattr(descriptor, name, os.getxattr(model.name, name))
    with suppress(OSError):
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    with suppress(OSError):
        os.chmod(path, mode)


def _rename(temporary: Path, path: Path, force: bool) -> None:
    if not force:
        try:
            os.link(temporary, path)  # unlike a rename, this fails if the name has been taken meanwhile
        except OSError:
            check_target(path, force)  # or else the file system has no links
        else:
            temporary.unlink()
            return
    os.replace(temporary, path)
