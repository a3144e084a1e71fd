"""Outputs that are no files."""

import errno
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from ..._base.errors import CtwiError
from ..._disk.outputs import BINARY
from ..terminal import is_closed_pipe
from .inputs import STREAM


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
    descriptor = os.dup(sys.stdout.fileno()) if name == STREAM else os.open(name, os.O_WRONLY | BINARY)
    try:
        with open(descriptor, "wb") as stream:
            yield stream
    except OSError as error:
        raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) if is_closed_pipe(error) else error from None
