"""Every change to a folder: an output is whole or absent, and only a file that was seen is replaced or deleted."""

import errno
import os
import stat
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from itertools import takewhile
from pathlib import Path
from typing import IO

from ..._base.errors import CtwiError
from ..._base.fields import Buffer
from ..._base.files.identity import Identity, Seen
from . import part_files
from .attributes import Template, copy_attributes
from .inputs import STREAM
from .locks import locked

_BINARY = getattr(os, "O_BINARY", 0)
_CREATING = os.O_WRONLY | os.O_CREAT | os.O_EXCL | _BINARY


class Appeared(CtwiError):
    """An output's name stands for a file that was not there when the name was chosen."""

    def __init__(self, name: str | Path) -> None:
        super().__init__(f"{name} was written by another program meanwhile, and is left alone")


class Claimed(CtwiError):
    """An output serves another input of this run."""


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
                copy_attributes(self._mirrored[folder], folder)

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
            raise Claimed(f"{path} is already the output of another file")
        self._claimed.add((status.st_dev, status.st_ino))

    def write(
        self, path: Path, parts: Iterable[Buffer], *, replacing: Identity | None, template: Template | None = None
    ) -> Identity:
        """Raises Appeared if any other file than `replacing` is in the way. Returns what it has written."""
        self.sweep(path.parent)
        temporary = path.with_name(part_files.new_name())
        try:
            with self._part_file(temporary, 0o600 if template else 0o666) as file:
                file.writelines(parts)
                file.flush()
                if template:
                    copy_attributes(template, temporary)
                os.fsync(file.fileno())
                file.close()
                with locked(path) if replacing else nullcontext(), self._lock:
                    return self._put_in_place(temporary, path, replacing)
        except CtwiError:
            raise
        except OSError as error:
            raise CtwiError(f"cannot write {path}: {error.strerror or error}") from None
        finally:
            with suppress(OSError):
                part_files.delete(temporary)
            self._unfinished.discard(temporary)

    @contextmanager
    def _part_file(self, path: Path, mode: int) -> Iterator[IO[bytes]]:
        """New and locked. Until it is locked, another run may take it for abandoned and delete it."""
        while True:
            with self._lock:
                self._check_open()
                self._unfinished.add(path)
                descriptor = os.open(path, _CREATING, mode)
            with open(descriptor, "wb") as file, part_files.locked(descriptor):
                if os.path.lexists(path):
                    yield file
                    return

    def _check_open(self) -> None:
        if self._closed:
            raise CtwiError("interrupted")

    def _put_in_place(self, temporary: Path, path: Path, replacing: Identity | None) -> Identity:
        old = Seen.now(str(path)).identity
        if old:
            self._claim(path)
            self._claimed.discard((old.device, old.inode))  # its number may be used again
            if not old.is_unwritten_since(replacing):
                raise Appeared(path)
        written = Identity.of(os.lstat(temporary))
        _rename(temporary, path, replaces=bool(old))
        new = Seen.now(str(path)).identity or written
        self._claimed.add((new.device, new.inode))
        return written

    def delete(self, leaving: Seen, staying: Seen) -> None:
        """Raises CtwiError unless both are still as they were seen.

        Other programs heed no lock, and may put a new file under the name between any look and the deletion. So the
        file is first renamed, and the look that counts comes after that.
        """
        aside = Path(leaving.name).with_name(part_files.new_name())
        with self._lock:  # so that Ctrl-C waits for the outcome
            self._check_open()
            if not leaving.is_still_there():
                raise CtwiError("it changed meanwhile")
            os.rename(leaving.name, aside)
            try:
                if not Identity.of(os.lstat(aside)).is_unwritten_since(leaving.identity):
                    raise CtwiError("it changed meanwhile")
                if not staying.is_still_there():
                    raise CtwiError(f"{staying.name} changed meanwhile")
                part_files.delete(aside)
            except BaseException:
                _put_back(aside, Path(leaving.name))
                raise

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


def _put_back(aside: Path, path: Path) -> None:
    try:
        _rename(aside, path, replaces=False)
    except Appeared:  # under a part file's name, the next run would delete it
        kept = aside.with_suffix(".kept")
        os.rename(aside, kept)
        raise CtwiError(f"another file has taken its name meanwhile; it is now called {kept}") from None


def _rename(temporary: Path, path: Path, *, replaces: bool) -> None:
    if replaces:
        with part_files.writable(path):
            os.replace(temporary, path)
        return
    try:
        if sys.platform == "win32":
            os.rename(temporary, path)
        else:
            os.link(temporary, path)
            temporary.unlink()
    except FileExistsError:
        raise Appeared(path) from None
    except OSError:
        if sys.platform == "win32":
            raise
        with locked(path.parent):  # the file system has no links, so runs take turns in the folder
            if os.path.lexists(path):
                raise Appeared(path) from None
            os.rename(temporary, path)
