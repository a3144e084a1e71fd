"""The temporary files that outputs are written as. One that no process has locked was left by a run that was killed."""

import os
import re
import secrets
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl

SUFFIX = ".ctwimg-part"
_NAME = re.compile(r"\.[0-9a-f]{16}" + re.escape(SUFFIX))


def new_name() -> str:
    return f".{secrets.token_hex(8)}{SUFFIX}"


def is_part_file(name: str) -> bool:
    return name.endswith(SUFFIX) and bool(_NAME.fullmatch(name))


@contextmanager
def locked(descriptor: int) -> Iterator[None]:
    """The lock outlasts the descriptor. Windows needs none: it deletes no file that is open."""
    if sys.platform == "win32":
        yield
        return
    holder = os.dup(descriptor)
    try:
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(holder, fcntl.LOCK_EX)
        yield
    finally:
        os.close(holder)


@contextmanager
def writable(path: str | Path) -> Iterator[None]:
    """Windows neither deletes, replaces nor syncs a read-only file. If it is still there afterwards, it is again."""
    before = os.stat(path) if sys.platform == "win32" and os.path.isfile(path) else None
    if not before or before.st_mode & stat.S_IWRITE:
        yield
        return
    os.chmod(path, before.st_mode | stat.S_IWRITE)
    try:
        yield
    finally:
        with suppress(OSError):
            if os.path.samestat(before, os.stat(path)):
                os.chmod(path, before.st_mode)


def delete(path: str | Path) -> None:
    with writable(path):
        os.unlink(path)


def sweep(folder: Path) -> list[str]:
    """Delete those that were left in a folder. Returns the names of any that may be, but could not be deleted."""
    stuck = []
    with suppress(OSError):
        for name in filter(is_part_file, os.listdir(folder)):
            try:
                _delete_if_abandoned(folder / name)
            except (BlockingIOError, FileNotFoundError):  # another run is at work here
                continue
            except OSError:
                stuck.append(str(folder / name))
    return stuck


def _delete_if_abandoned(path: Path) -> None:
    if sys.platform == "win32":
        delete(path)
        return
    descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        path.unlink()
    finally:
        os.close(descriptor)
