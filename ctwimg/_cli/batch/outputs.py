"""Writing outputs so that a file is either whole or absent, and is on the disk before its source goes."""

import errno
import os
import stat
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import IO, NamedTuple

from ..._base.errors import CtwiError
from ..._base.fields import Buffer
from . import part_files
from .inputs import STREAM

_BINARY = getattr(os, "O_BINARY", 0)
_SAME_OWNER = -1  # for chown, which then changes only the group
_CREATING = os.O_WRONLY | os.O_CREAT | os.O_EXCL | _BINARY


class Template(NamedTuple):
    """A file or folder whose permissions, owner, times and extended attributes an output takes."""

    name: str
    status: os.stat_result


def is_stream(name: str) -> bool:
    """Standard output, a named pipe or a device such as /dev/null. These are written to, and never replaced."""
    if name == STREAM:
        return True
    with suppress(OSError, ValueError):
        mode = os.stat(name).st_mode
        return stat.S_ISFIFO(mode) or stat.S_ISCHR(mode)
    return False


@contextmanager
def open_stream(name: str) -> Iterator[IO[bytes]]:
    if name == STREAM and sys.stdout is None:
        raise CtwiError("standard output is closed")
    descriptor = os.dup(sys.stdout.fileno()) if name == STREAM else os.open(name, os.O_WRONLY | _BINARY)
    with open(descriptor, "wb") as stream:
        yield stream


def check_target(path: Path, force: bool) -> None:
    if os.path.lexists(path) and not (force and os.path.isfile(path)):
        problem = "already exists: use --force to overwrite it" if os.path.isfile(path) else "is not a regular file"
        raise CtwiError(f"{path} {problem}")


class Outputs:
    """Writes files from any thread. Leaving the context removes those that are still unfinished."""

    def __init__(self, mirrored: Mapping[Path, Template] | None = None) -> None:
        """`mirrored` has the model of each folder that may have to be made."""
        self._lock = threading.Lock()
        self._unfinished: set[Path] = set()
        self._closed = False
        self._mirrored = mirrored or {}
        self._new_folders: set[Path] = set()
        self._swept: set[Path] = set()
        self._claimed: set[tuple[int, int]] = set()
        self.stuck: list[str] = []
        """Part files of earlier runs that could not be deleted."""

    def __enter__(self) -> "Outputs":
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed = True
            for path in list(self._unfinished):
                with suppress(OSError):
                    part_files.delete(path)
            # Last, since a folder may be read-only, and writing in it changes its times.
            for folder in sorted(self._new_folders & self._mirrored.keys(), reverse=True):
                _copy_attributes(self._mirrored[folder], folder)

    def make_folder(self, folder: Path) -> None:
        with self._lock:
            missing = takewhile(lambda each: not os.path.isdir(each), (folder, *folder.parents))
            for each in reversed(list(missing)):
                template = self._mirrored.get(each)
                each.mkdir(stat.S_IMODE(template.status.st_mode) | stat.S_IRWXU if template else 0o777, exist_ok=True)
                self._new_folders.add(each)

    def sweep(self, folder: Path) -> None:
        """Before this run has a part file there."""
        with self._lock:
            if folder not in self._swept:
                self._swept.add(folder)
                self.stuck += part_files.sweep(folder)

    def claim(self, path: Path) -> None:
        """An existing output serves one input. However its name is spelt, no other may take or replace it."""
        with self._lock:
            self._claim(path)

    def _claim(self, path: Path) -> None:
        status = os.lstat(path)
        if status.st_ino and status.st_nlink == 1 and (status.st_dev, status.st_ino) in self._claimed:
            raise CtwiError(f"{path} is already the output of another file")
        self._claimed.add((status.st_dev, status.st_ino))

    def write(self, path: Path, parts: Iterable[Buffer], *, force: bool, template: Template | None = None) -> None:
        check_target(path, force)
        self.sweep(path.parent)
        temporary = path.with_name(part_files.new_name())
        try:
            with self._lock:
                if self._closed:
                    raise CtwiError("interrupted")
                self._unfinished.add(temporary)
                descriptor = os.open(temporary, _CREATING, 0o600 if template else 0o666)
            with open(descriptor, "wb") as file, part_files.locked(descriptor):
                file.writelines(parts)
                file.flush()
                if template:
                    _copy_attributes(template, temporary)
                os.fsync(descriptor)
                file.close()
                with self._lock:
                    self._put_in_place(temporary, path, force)
        except CtwiError:
            raise
        except OSError as error:
            raise CtwiError(f"cannot write {path}: {error.strerror or error}") from None
        finally:
            with suppress(OSError):
                part_files.delete(temporary)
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
        with part_files.writable(path):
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


def _copy_attributes(template: Template, path: Path) -> None:
    """As far as the user and the file system are allowed to."""
    status = template.status
    if sys.platform == "win32":
        with suppress(OSError):
            os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
            os.chmod(path, stat.S_IMODE(status.st_mode))
        return
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        try:
            _copy_attributes_to(template, descriptor)
        finally:
            os.close(descriptor)


def _copy_attributes_to(template: Template, descriptor: int) -> None:
    status = template.status
    mode = stat.S_IMODE(template.status.st_mode)
    for owner in (status.st_uid, _SAME_OWNER):
        with suppress(OSError):
            os.fchown(descriptor, owner, status.st_gid)
            break
    new = os.fstat(descriptor)
    if new.st_uid != status.st_uid:
        mode &= ~stat.S_ISUID
    if new.st_gid != status.st_gid:
        mode &= ~stat.S_ISGID
    if sys.platform == "linux":
        with suppress(OSError):
            for name in os.listxattr(template.name):
                with suppress(OSError):
                    os.setxattr(descriptor, name, os.getxattr(template.name, name))
    with suppress(OSError):
        os.utime(descriptor, ns=(status.st_atime_ns, status.st_mtime_ns))
    os.fchmod(descriptor, mode)


def _rename(temporary: Path, path: Path, force: bool) -> None:
    """Without `force`, it fails if the name has been taken meanwhile."""
    if force:
        with part_files.writable(path):
            os.replace(temporary, path)
    elif sys.platform == "win32":
        os.rename(temporary, path)
    else:
        try:
            os.link(temporary, path)
        except OSError:
            check_target(path, force)  # or else the file system has no links
            os.replace(temporary, path)
        else:
            temporary.unlink()
