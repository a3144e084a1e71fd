"""Finding and reading the inputs."""

import mmap
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .._base.errors import CtwiError
from .._base.fields import FileData
from .._formats import HEAD_BYTES

STREAM = "-"
TEMPORARY = ".ctwimg-part"
_MAPPED_FROM = 1 << 24


class Input(NamedTuple):
    name: str
    relative: Path
    """Its place under an output folder."""
    error: OSError | None = None

    def read(self) -> FileData:
        if self.error:
            raise self.error
        return sys.stdin.buffer.read() if self.name == STREAM else read_file(self.name)

    def peek(self) -> FileData:
        """Empty for what can be read only once, or not at all. An error is reported when the file's turn comes."""
        with suppress(OSError):
            return read_file(self.name, 1) if self.name != STREAM and os.path.isfile(self.name) else b""
        return b""

    def size(self) -> int:
        with suppress(OSError):
            return max(os.path.getsize(self.name), 1)
        return 1


def read_file(name: str | Path, mapped_from: int = _MAPPED_FROM) -> FileData:
    """A large file is mapped, so that it takes no memory of its own."""
    with open(name, "rb") as file:
        if os.fstat(file.fileno()).st_size >= mapped_from:
            with suppress(OSError, ValueError):
                return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return file.read()


def find_inputs(
    names: Sequence[str], wanted: Callable[[bytes], object], *, folders: bool, recursive: bool
) -> tuple[list[Input], list[str]]:
    """The inputs, each once, and the files in folders that were passed over because of how they start."""
    sources: dict[str, Input] = {}
    others: list[str] = []
    for name in names:
        if name == STREAM or not os.path.isdir(name):
            found = [Input(name, Path(Path(name).name))]
        elif not folders:
            found = [Input(name, Path(), CtwiError("is a folder: use -r to take the files in it"))]
        else:
            prefix = Path(Path(name).resolve().name if len(names) > 1 else "")
            listed = list(_walk(Path(name), prefix, recursive))
            found = [source for source in listed if source.error or _starts_as_wanted(source.name, wanted)]
            taken = {source.name for source in found}
            others += [source.name for source in listed if source.name not in taken]
        for source in found:
            sources.setdefault(os.path.abspath(source.name), source)
    return list(sources.values()), others


def _walk(folder: Path, relative: Path, recursive: bool) -> Iterator[Input]:
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        yield Input(str(folder), relative, error)
        return
    for path in paths:
        if path.is_file() and not path.name.endswith(TEMPORARY):
            yield Input(os.path.join(folder, path.name), relative / path.name)
        elif recursive and path.is_dir() and not path.is_symlink():
            yield from _walk(path, relative / path.name, recursive)


def _starts_as_wanted(name: str, wanted: Callable[[bytes], object]) -> bool:
    with suppress(OSError), open(name, "rb") as file:
        return bool(wanted(file.read(HEAD_BYTES)))
    return True  # so that the error is reported
