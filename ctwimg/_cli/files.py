"""Finding inputs, and writing outputs so that a file is either whole or absent."""

import os
import secrets
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .._base.errors import CtwiError

STREAM = "-"


class Source(NamedTuple):
    name: str
    relative: Path
    """Its place under an output folder."""
    error: OSError | None = None

    def read(self) -> bytes:
        if self.error:
            raise self.error
        return sys.stdin.buffer.read() if self.name == STREAM else Path(self.name).read_bytes()

    def size(self) -> int:
        with suppress(OSError):
            return max(os.path.getsize(self.name), 1)
        return 1


def find_sources(
    names: Sequence[str], wanted: Callable[[bytes], object], *, folders: bool, recursive: bool
) -> tuple[list[Source], int]:
    """The inputs, each once, and how many files in folders were passed over because of how they start."""
    sources: dict[str, Source] = {}
    others = 0
    for name in names:
        if name == STREAM or not os.path.isdir(name):
            found = [Source(name, Path(Path(name).name))]
        elif not folders:
            found = [Source(name, Path(), CtwiError("is a folder: use -r to take the files in it"))]
        else:
            prefix = Path(Path(name).resolve().name if len(names) > 1 else "")
            listed = list(_walk(Path(name), prefix, recursive))
            found = [source for source in listed if source.error or _starts_as_wanted(source.name, wanted)]
            others += len(listed) - len(found)
        for source in found:
            sources.setdefault(os.path.abspath(source.name), source)
    return list(sources.values()), others


def _walk(folder: Path, relative: Path, recursive: bool) -> Iterator[Source]:
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        yield Source(str(folder), relative, error)
        return
    for path in paths:
        if path.is_file() and not path.name.endswith(_TEMPORARY):
            yield Source(os.path.join(folder, path.name), relative / path.name)
        elif recursive and path.is_dir() and not path.is_symlink():
            yield from _walk(path, relative / path.name, recursive)


def _starts_as_wanted(name: str, wanted: Callable[[bytes], object]) -> bool:
    with suppress(OSError), open(name, "rb") as file:
        return bool(wanted(file.read(64)))
    return True  # so that the error is reported


def check_target(path: Path, force: bool) -> None:
    if os.path.lexists(path) and not (force and path.is_file()):
        problem = "already exists: use --force to overwrite it" if path.is_file() else "is not a regular file"
        raise CtwiError(f"{path} {problem}")


_TEMPORARY = ".ctwimg-part"


class Outputs:
    """Writes files from any thread. Leaving the context removes those that are still unfinished."""

    def __init__(self) -> None:
        self._lock, self._unfinished, self._closed = threading.Lock(), set[Path](), False

    def __enter__(self) -> "Outputs":
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed = True
            for path in list(self._unfinished):
                with suppress(OSError):
                    path.unlink()

    def write(self, path: Path, data: bytes, *, force: bool, like: str | None = None) -> None:
        """`like` names a file whose permissions and times the new one takes."""
        check_target(path, force)
        status = os.stat(like) if like and os.path.isfile(like) else None
        temporary = path.with_name(f".{secrets.token_hex(8)}{_TEMPORARY}")
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
        try:
            with self._lock:
                if self._closed:
                    raise CtwiError("interrupted")
                self._unfinished.add(temporary)
                descriptor = os.open(temporary, flags, status.st_mode & 0o666 if status else 0o666)
            with open(descriptor, "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(descriptor)
            if status:
                with suppress(OSError):
                    os.utime(temporary, ns=(status.st_atime_ns, status.st_mtime_ns))
            _rename(temporary, path, force)
        except OSError as error:
            raise CtwiError(f"cannot write {path}: {error.strerror or error}") from None
        finally:
            with suppress(OSError):
                temporary.unlink()
            self._unfinished.discard(temporary)


def _rename(temporary: Path, path: Path, force: bool) -> None:
    if not force:
        try:
            os.link(temporary, path)  # unlike a rename, this fails if the name has been taken meanwhile
            return
        except OSError:
            check_target(path, force)  # or else the file system has no links
    os.replace(temporary, path)


def sync_folder(path: Path) -> None:
    """Make a new name durable before the old copy goes."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
