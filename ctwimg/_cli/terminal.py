"""Text for the terminal."""

import sys
from collections.abc import Sequence

from .._base.errors import CtwiError


def printable(text: object) -> str:
    """One line, with nothing that a terminal would obey. File names and metadata are other people's text."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(text))


def say(line: str, *, error: bool = False) -> None:
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream)


def complain(message: str) -> None:
    say(f"ctwimg: {message}", error=True)


def describe(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) if isinstance(error, CtwiError) else f"{type(error).__name__}: {error}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def print_table(rows: Sequence[Sequence[str]], left: int) -> None:
    """The first `left` columns are aligned left. A short row's last cell runs on."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(len(row[i]) for row in rows if i < len(row) - (len(row) < len(rows[0]))) for i in range(len(rows[0]))]
    for row in rows:
        cells = (cell.ljust(widths[i]) if i < left else cell.rjust(widths[i]) for i, cell in enumerate(row))
        say("  ".join(cells).rstrip())
