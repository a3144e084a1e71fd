"""Text for the terminal."""

import errno
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, TextIO

from .._base.errors import CtwiError, Explained

_bars: list[Any] = []


def printable(text: object) -> str:
    """One line, with nothing that a terminal would obey. File names and metadata are other people's text."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(text))


def _print(line: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    with _making_way(stream):
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream)


def _making_way(stream: TextIO) -> AbstractContextManager[object]:
    """Takes any progress bar off the terminal, and then puts it back."""
    return _bars[-1].external_write_mode(stream) if _bars else nullcontext()


@contextmanager
def sharing_the_terminal(bar: Any) -> Iterator[None]:
    """With a bar of tqdm's, which is not imported here since --help should be quick."""
    _bars.append(bar)
    try:
        yield
    finally:
        _bars.pop()


def say(line: str) -> None:
    """For what a command is run to learn. It fails if nobody listens."""
    _print(line, sys.stdout)


def tell(line: str, *, error: bool = False) -> None:
    """For a remark on the work, which goes on if nobody listens."""
    stream = sys.stderr if error else sys.stdout
    if stream is None:
        return
    try:
        _print(line, stream)
        stream.flush()
    except (OSError, ValueError):
        silence(stream)


def is_closed_pipe(error: BaseException) -> bool:
    """Windows calls writing to one an invalid argument."""
    is_windows_own = isinstance(error, OSError) and (error.errno, error.filename) == (errno.EINVAL, None)
    return isinstance(error, BrokenPipeError) or (sys.platform == "win32" and is_windows_own)


def silence(stream: TextIO) -> None:
    """Or the flush at exit would fail again."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def complain(message: str) -> None:
    tell(f"ctwimg: {message}", error=True)


def describe(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, CtwiError | Explained):
        return re.sub(r"raise ctwimg\.Limits\((\w+)=\.\.\.\)", r"use --limit \1=N", str(error))
    return "ctwimg failed in a way that it did not expect: please report this, with the file"


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def shortened(text: str, width: int) -> str:
    """A long path keeps its end."""
    text = printable(text)
    return text if len(text) <= width else "..." + text[len(text) - width + 3 :]


def table_lines(rows: Sequence[Sequence[str]]) -> list[str]:
    """The first column is aligned left. A short row's last cell runs on."""
    full = [row for row in rows if len(row) == len(rows[0])]
    widths = [max(len(row[0]) for row in rows), *(max(len(row[i]) for row in full) for i in range(1, len(rows[0])))]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:] if row in full else [0])]).rstrip()
        for row in rows
    ]
