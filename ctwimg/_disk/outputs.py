"""Every change to a folder: an output is whole or absent, and only a file that was seen is replaced or deleted."""

import errno
import gc
import io
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO

from .._base.errors import CtwiError
from .._base.fields import Buffer
from .._base.files.identity import Identity, Seen
from .._base.steps import Steps
from . import part_files
from .attributes import Template, copy_attributes
from .ledger import Ledger
from .locks import locked

BINARY = getattr(os, "O_BINARY", 0)
_CREATING = os.O_WRONLY | os.O_CREAT | os.O_EXCL | BINARY
_WRITTEN_OUT_EARLY = 1 << 20  # bytes


class Appeared(CtwiError):
    """An output's name stands for a file that was not there when the name was chosen."""

    def __init__(self, name: str | Path) -> None:
        super().__init__(f"{name} was written by another program meanwhile, and is left alone")


class Outputs:
    """Writes files from any thread of one process. Leaving the context removes those that are still unfinished."""

    def __init__(self, ledger: Ledger | None = None, swept: set[str] | None = None) -> None:
        """`swept` has the folders that need not be searched for abandoned part files again. It is added to."""
        self._ledger = ledger or Ledger()
        self._lock = threading.Lock()
        self._unfinished: set[str] = set()
        self._closed = False
        self._swept = set() if swept is None else swept

    def __enter__(self) -> "Outputs":
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed = True
            for name in list(self._unfinished):
                with suppress(OSError):
                    part_files.delete(name)

    def make_folder(self, folder: str | Path) -> None:
        if not os.path.isdir(folder):
            self._ledger.make_folder(Path(folder))

    def sweep(self, folder: str) -> None:
        if folder not in self._swept:
            self._ledger.sweep(folder)
            self._swept.add(folder)

    def claim(self, name: str) -> None:
        """Raises Claimed if that output serves another input."""
        status = os.lstat(name)
        self._ledger.claim(name, (status.st_dev, status.st_ino), status.st_nlink > 1)

    def write(
        self,
        name: str,
        parts: Iterable[Buffer],
        *,
        replacing: Identity | None,
        template: Template | None = None,
        permissions: int = 0o666,
    ) -> Steps[Identity]:
        """Raises Appeared if any other file than `replacing` is in the way. Returns what it has written.

        It pauses once, when it has taken all the parts.
        """
        folder = os.path.dirname(name)
        self.sweep(folder)
        temporary = os.path.join(folder, part_files.new_name())
        try:
            with self._part_file(temporary, 0o600 if template else permissions) as file:
                file.writelines(parts)
                file.flush()
                if template:
                    copy_attributes(template, temporary, file.fileno())
                _start_writing_out(file)
                yield
                os.fsync(file.fileno())
                file.close()
                with locked(name) if replacing else nullcontext(), self._lock:
                    return self._put_in_place(temporary, name, replacing)
        except CtwiError:
            raise
        except OSError as error:
            raise CtwiError(f"cannot write {name}: {error.strerror or error}") from None
        finally:
            if temporary in self._unfinished:
                with suppress(OSError):
                    part_files.delete(temporary)
                self._unfinished.discard(temporary)

    @contextmanager
    def _part_file(self, name: str, mode: int) -> Iterator[IO[bytes]]:
        """New and locked. Until it is locked, another run may take it for abandoned and delete it."""
        while True:
            with self._lock:
                self._check_open()
                self._unfinished.add(name)
                descriptor = os.open(name, _CREATING, mode)
            with open(descriptor, "wb", io.DEFAULT_BUFFER_SIZE) as file, part_files.locked(descriptor):
                if os.path.lexists(name):
                    yield file
                    return

    def _check_open(self) -> None:
        if self._closed:
            raise CtwiError("interrupted")

    def _put_in_place(self, temporary: str, name: str, replacing: Identity | None) -> Identity:
        old = Seen.now(name).identity
        if old:
            self.claim(name)
        try:
            if old and not old.is_unwritten_since(replacing):
                raise Appeared(name)
            return self._rename_as_ours(temporary, name, replaces=bool(old))
        finally:
            if old:
                self._ledger.release((old.device, old.inode))

    def _rename_as_ours(self, temporary: str, name: str, *, replaces: bool) -> Identity:
        written = Identity.of(os.lstat(temporary))
        self._ledger.count_written((written.device, written.inode), 1)
        try:
            _rename(temporary, name, replaces=replaces)
        except OSError:
            self._ledger.count_written((written.device, written.inode), -1)
            raise
        self._unfinished.discard(temporary)
        if sys.platform == "win32":  # where a FAT disk numbers a file by its place in its folder
            renamed = Seen.now(name).identity or written
            self._ledger.count_written((renamed.device, renamed.inode), 1)
            self._ledger.count_written((written.device, written.inode), -1)
        return written

    def delete(self, leaving: Seen, staying: Seen | None = None) -> None:
        """Raises CtwiError unless both are still as they were seen.

        Other programs heed no lock, and may put a new file under the name between any look and the deletion. So the
        file is first renamed, and the look that counts comes after that.
        """
        aside = Path(leaving.name).with_name(part_files.new_name())
        with self._lock:  # so that Ctrl-C waits for the outcome
            self._check_open()
            if not leaving.is_still_there():
                raise CtwiError("it changed meanwhile")
            _once_unmapped(os.rename, leaving.name, aside)
            try:
                if not Identity.of(os.lstat(aside)).is_unwritten_since(leaving.identity):
                    raise CtwiError("it changed meanwhile")
                if staying and not staying.is_still_there():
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
        for folder in [path.parent, *(each.parent for each in self._ledger.new_folders_above(path))]:
            try:
                _sync(folder)
            except OSError as error:
                if error.errno != errno.EINVAL:  # some network file systems have nothing to sync
                    raise


def _start_writing_out(file: IO[bytes]) -> None:
    """So that the disk works while other files are converted. Linux takes this advice as a reason to begin."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.posix_fadvise(file.fileno(), 0, _WRITTEN_OUT_EARLY, os.POSIX_FADV_DONTNEED)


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


def _once_unmapped(move: Callable[[str | Path, str | Path], None], source: str | Path, target: str | Path) -> None:
    """Windows neither moves nor replaces a mapped file, and one of our mappings may linger in a cycle of garbage."""
    try:
        move(source, target)
    except PermissionError:
        if sys.platform != "win32":
            raise
        gc.collect()
        move(source, target)


def _rename(temporary: str | Path, path: str | Path, *, replaces: bool) -> None:
    if replaces:
        with part_files.writable(path):
            _once_unmapped(os.replace, temporary, path)
        return
    try:
        if sys.platform == "win32":
            os.rename(temporary, path)
        else:
            os.link(temporary, path)
            os.unlink(temporary)
    except FileExistsError:
        raise Appeared(path) from None
    except OSError:
        if sys.platform == "win32":
            raise
        with locked(Path(path).parent):  # the file system has no links, so runs take turns in the folder
            if os.path.lexists(path):
                raise Appeared(path) from None
            os.rename(temporary, path)
