"""Locks by which runs of ctwimg keep one another from deleting or replacing a file that one of them relies on."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .._base.errors import CtwiError

_PATIENCE_SECONDS = 30  # another program may hold a lock for ever
_PAUSE_SECONDS = 0.01


@contextmanager
def locked(leaving: str | Path, staying: str | Path | None = None) -> Iterator[None]:
    """Holds the file that is to be deleted or replaced, and the one that must stay meanwhile.

    A file system may have no locks, and on Windows they reach no other machine. So the caller must still look before
    it acts.
    """
    wanted = [(os.path.realpath(leaving), True)]
    if staying:
        wanted.append((os.path.realpath(staying), False))
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        with ExitStack() as held:
            # In one order, and all or none, so that two runs never wait for each other.
            busy = next((name for name, alone in sorted(wanted) if not _try_to_lock(name, alone, held)), None)
            if not busy:
                yield
                return
        if time.monotonic() > deadline:
            raise CtwiError(f"another program has locked {busy}")
        time.sleep(_PAUSE_SECONDS)


if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes
    from hashlib import sha256

    _ACCESS_DENIED, _ALREADY_EXISTS = 5, 183
    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateMutexW.restype = wintypes.HANDLE

    def _try_to_lock(name: str, alone: bool, held: ExitStack) -> bool:
        """An open file could be neither replaced nor deleted. So the lock is to be the maker of a named object."""
        key = sha256(os.fsencode(os.path.normcase(name))).hexdigest()
        handle = _kernel.CreateMutexW(None, False, f"Global\\ctwimg-{key}")
        is_busy = ctypes.get_last_error() in (_ACCESS_DENIED, _ALREADY_EXISTS)
        if handle:
            held.callback(_kernel.CloseHandle, wintypes.HANDLE(handle))
        return not is_busy

else:
    import fcntl

    def _try_to_lock(name: str, alone: bool, held: ExitStack) -> bool:
        """False if it is worth trying again."""
        try:
            descriptor = os.open(name, os.O_RDONLY | os.O_NONBLOCK)
            held.callback(os.close, descriptor)
            fcntl.flock(descriptor, (fcntl.LOCK_EX if alone else fcntl.LOCK_SH) | fcntl.LOCK_NB)
            return os.path.samestat(os.fstat(descriptor), os.stat(name))
        except BlockingIOError:
            return False
        except OSError:
            return True
