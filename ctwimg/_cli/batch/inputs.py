"""Finding the inputs."""

import errno
import os
import stat
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from ..._archive.names import APPLE_DOUBLE, stem_of
from ..._base.errors import CtwiError
from ..._base.fields import FileData
from ..._base.options import EXTENSION, MAGIC
from ..._disk.links import is_link
from ..._disk.part_files import is_part_file
from ..._formats import HEAD_BYTES, identify, identify_common
from ..parallel.crew import look_at_all
from .patterns import Patterns
from .snapshot import Snapshot, read_file

STREAM = "-"
_DESCRIPTORS = ("/dev/stdin", "/dev/fd/", "/proc/self/")
_PEEKED_WHOLE = 1 << 16


class Kind(Enum):
    FILE = auto()
    FOLDER = auto()
    LINK = auto()
    """To a folder or to nothing. A link to a file counts as that file."""
    SPECIAL = auto()
    """A pipe, a socket or a device."""


@dataclass(eq=False, slots=True)
class Input:
    """In plain strings, since a run may start by listing a million."""

    name: str
    file_name: str = ""
    """The last part of its name."""
    subfolder: str = ""
    """Where it goes under an output folder."""
    error: OSError | None = None
    kind: Kind = Kind.FILE
    size: int = 0
    is_chosen: bool = True
    """Whether the patterns take it, whatever it holds."""

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Several times as quick as pickle's own way."""
        return Input, (self.name, self.file_name, self.subfolder, self.error, self.kind, self.size, self.is_chosen)

    @property
    def is_ours_alone(self) -> bool:
        """Whether its name stands for a descriptor, which a worker process would not have."""
        return self.name == STREAM or self.name.startswith(_DESCRIPTORS)

    @property
    def stem(self) -> str:
        return stem_of(self.file_name)

    def open(self) -> Snapshot:
        if self.error:
            raise self.error
        if self.name != STREAM:
            return Snapshot.of(self.name)
        if sys.stdin is None:
            raise CtwiError("standard input is closed")
        return Snapshot(STREAM, sys.stdin.buffer.read(), None)

    def peek(self) -> FileData:
        """Empty for what can be read only once, or not at all. An error is reported when the file's turn comes."""
        with suppress(OSError):
            return read_file(self.name, _PEEKED_WHOLE) if self.size else b""
        return b""


@dataclass
class Listing:
    sources: list[Input] = field(default_factory=list)
    others: list[Input] = field(default_factory=list)
    """What is passed over."""
    folders: dict[Path, tuple[str, os.stat_result]] = field(default_factory=dict)
    """The name and status of each, by its place under an output folder."""
    part_files: list[str] = field(default_factory=list)

    def drop(self, name: str) -> None:
        """A file that the run itself writes to."""
        path = Path(os.path.realpath(name))
        for group in (self.sources, self.others):
            group[:] = [e for e in group if e.file_name != path.name or Path(os.path.realpath(e.name)) != path]


Wanted = Callable[[str, bytes], object]
"""Takes a file's name and first bytes."""
Alias = Callable[[Input], str | None]
"""Gives a second name for the patterns to match."""


def is_image(_name: str, head: bytes) -> object:
    return identify(head)


def is_common_image(_name: str, head: bytes) -> object:
    return identify_common(head)


def is_ctwi(name: str, head: bytes) -> bool:
    """The name is enough, or a file whose start was wiped would be passed over in silence."""
    return head.startswith(MAGIC) or (name.lower().endswith(EXTENSION) and not head.startswith(APPLE_DOUBLE))


def head_of(source: Input) -> bytes:
    descriptor = os.open(source.name, os.O_RDONLY | getattr(os, "O_BINARY", 0))
    try:
        return os.read(descriptor, HEAD_BYTES)
    finally:
        os.close(descriptor)


def find_inputs(args: Namespace, wanted: Wanted, *, folders: bool = False, alias: Alias | None = None) -> Listing:
    """Each file once. `folders` takes a folder's own files even without -r."""
    finder = _Finder(args, _Chooser(Patterns(args.include, args.exclude), wanted, alias))
    for name in args.inputs:
        if name == STREAM or not os.path.isdir(name):
            finder.add_named(name)
        elif folders or args.recursive:
            finder.add_tree(name)
        else:
            finder.add_error(name, CtwiError("is a folder: use -r to take the files in it"))
    return finder.finish()


class _Folder(NamedTuple):
    entries: Iterator[os.DirEntry[str]]
    inside: Path
    """Its place in the folder that was named."""
    subfolder: str
    absolute: str


class _Chooser(NamedTuple):
    patterns: Patterns
    wanted: Wanted
    alias: Alias | None

    def is_chosen(self, source: Input, folder: Path, *, in_tree: bool = True) -> bool:
        if not self.patterns:
            return True
        path = folder / source.file_name
        alias = self.alias(source) if self.alias else None
        return self.patterns.takes([path, folder / alias] if alias else [path], path.parents[:-1] if in_tree else ())

    def judge(self, file: tuple[Input, Path]) -> tuple[bool, bool]:
        """Of a file and its folder's place in the tree: whether it is chosen, and whether it is taken."""
        source, folder = file
        if not self.is_chosen(source, folder):
            return False, False
        with suppress(OSError):
            return True, bool(self.wanted(source.name, head_of(source)))
        return True, True  # so that the error is reported


class _Finder:
    def __init__(self, args: Namespace, chooser: _Chooser) -> None:
        self._args, self._chooser = args, chooser
        self._seen: set[tuple[str, str]] = set()
        self._output: os.stat_result | None = None
        if args.copy_others and os.path.isdir(args.output):
            self._output = os.stat(args.output)
        self._listing = Listing()
        self._is_taken: dict[Input, bool] = {}
        self._unread: list[tuple[Input, Path]] = []

    def finish(self) -> Listing:
        """Reads the start of each file in a tree, which is most of the work."""
        verdicts = look_at_all(self._chooser.judge, self._unread, self._args.threads)
        for (source, _), verdict in zip(self._unread, verdicts, strict=True):
            source.is_chosen, self._is_taken[source] = verdict
        for source, is_taken in self._is_taken.items():
            (self._listing.sources if is_taken else self._listing.others).append(source)
        return self._listing

    def _add(self, source: Input, folder: _Folder | None, *, taken: bool) -> bool:
        """Whether it is new."""
        place = (folder.absolute, source.file_name) if folder else os.path.split(os.path.abspath(source.name))
        if place in self._seen:
            return False
        self._seen.add(place)
        self._is_taken[source] = taken
        return True

    def add_error(self, name: str, error: OSError) -> None:
        self._add(Input(name, error=error), None, taken=True)

    def add_named(self, name: str) -> None:
        source = Input(name, Path(name).name)
        if name == STREAM or not os.path.exists(name):
            self._add(source, None, taken=True)
            return
        with suppress(OSError):
            source.size = os.path.getsize(name) if os.path.isfile(name) else 0
        source.is_chosen = self._chooser.is_chosen(source, Path(name).parent, in_tree=False)
        self._add(source, None, taken=source.is_chosen)

    def add_tree(self, name: str) -> None:
        prefix = Path(Path(name).resolve().name if len(self._args.inputs) > 1 else "")
        pending = [self._enter(name, prefix, Path())]
        while pending:  # without recursion, since folders may be nested deeply
            entry = next(pending[-1].entries, None)
            if entry is None:
                pending.pop()
            elif self._take_entry(entry, pending[-1]):
                pending.append(self._enter(entry.path, prefix, pending[-1].inside / entry.name))

    def _enter(self, name: str, prefix: Path, inside: Path) -> _Folder:
        name, listed = str(Path(name)), []
        try:
            status = os.stat(name)
            is_output = self._output and inside.name and os.path.samestat(status, self._output)
            if not is_output:  # or each run would copy the last one's output
                with os.scandir(name) as entries:
                    listed = sorted(entries, key=attrgetter("name"))
                self._listing.folders[prefix / inside] = name, status
        except OSError as error:
            self.add_error(name, error)
        return _Folder(iter(listed), inside, str(prefix / inside), os.path.abspath(name))

    def _take_entry(self, entry: os.DirEntry[str], folder: _Folder) -> bool:
        """Whether it is a folder to be entered."""
        source = Input(entry.path, entry.name, folder.subfolder)
        copies, chooser = self._args.copy_others, self._chooser
        try:
            kind, source.size = self._examine(entry)
        except OSError as error:
            if copies or chooser.is_chosen(source, folder.inside):
                self.add_error(entry.path, error)
            return False
        if kind is Kind.FOLDER:
            return self._args.recursive and (copies or not chooser.patterns.excludes_folder(folder.inside / entry.name))
        source.kind = kind
        if kind is Kind.FILE and is_part_file(entry.name):
            self._listing.part_files.append(entry.path)
        elif kind is Kind.FILE:
            if self._add(source, folder, taken=False):
                self._unread.append((source, folder.inside))
        elif copies:
            self._add(source, folder, taken=False)
        elif kind is Kind.LINK and not os.path.exists(entry.path) and chooser.wanted(entry.name, b""):
            self._add(source, folder, taken=chooser.is_chosen(source, folder.inside))  # a lost archive is an error
        return False

    @staticmethod
    def _examine(entry: os.DirEntry[str]) -> tuple[Kind, int]:
        """Also the size."""
        try:
            status = entry.stat()
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ELOOP, errno.ENOTDIR) and is_link(entry.path):
                return Kind.LINK, 0
            raise
        if stat.S_ISDIR(status.st_mode):
            return Kind.LINK if is_link(entry.path) else Kind.FOLDER, 0
        return Kind.FILE if stat.S_ISREG(status.st_mode) else Kind.SPECIAL, status.st_size
