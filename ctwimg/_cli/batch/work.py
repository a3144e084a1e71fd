"""What a command does with one input."""

from abc import ABC, abstractmethod
from argparse import Namespace
from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

from ..._base.errors import CtwiError
from ..._base.fields import Buffer, FileData, same_bytes
from ..._base.threads import Progress
from ..._file.container import Header, read_header
from .inputs import Input
from .snapshot import Snapshot


class Existing(Enum):
    """A file at the output's place that has the source's content."""

    DONE = auto()
    INEXACT = auto()
    """It shows the same picture, but would not give the source back."""


class Obstacle(NamedTuple):
    """Any other file there."""

    description: str
    """Follows "already exists, and"."""
    is_expendable: bool = False
    """Whether overwriting it would lose nothing."""
    holds_source: bool = False
    """Whether it does, though not as it was asked for."""
    is_understood: bool = True
    """Whether it is known not to hold the source, if it does not say that it does."""
    remedy: str = ""
    """What must be done first. Until then it is neither replaced by --update nor passed over by --keep-both."""


OTHER_CONTENT = Obstacle("has other content")


class InTheWay(CtwiError):
    """The output's name belongs to a file that does not hold the source."""


class Declined(CtwiError):
    """Nothing is wrong with the input, but it counts among the others."""


class Unconvertible(CtwiError):
    """An error, after which --copy-others still copies the input."""


class Work(ABC):
    """One input, opened but not yet converted."""

    converts = True
    """If not, the output is the input once more, which is neither counted as converted nor removed."""

    def __init__(
        self, source: Input, file: Snapshot, target: str, args: Namespace, threads: int, progress: Progress
    ) -> None:
        self.source, self.file, self.data, self.target = source, file, file.data, target
        self.args, self.threads, self.progress = args, threads, progress
        self.dropped: list[str] = []
        """What the output lacks."""
        self.remarks: list[str] = []
        self.failure: str | None = None
        """Why the run fails although there is an output."""

    def dry_run(self) -> None:  # noqa: B027
        """For --dry-run: raise what `convert` would, as far as that is quick to tell."""

    @abstractmethod
    def convert(self) -> Iterable[Buffer]: ...

    @abstractmethod
    def classify_existing(self, output: FileData) -> Existing | Obstacle:
        """May trust checksums."""

    @abstractmethod
    def reads_back(self, output: FileData) -> bool:
        """`output` comes from the disk. Nothing is taken on trust."""

    def header(self) -> Header:
        """Of the .ctwi file that was converted, or else written."""
        return read_header(memoryview(self.data), self.args.limits)

    def closing_remarks(self) -> list[str]:
        """Besides `remarks`, and also if its output was there already."""
        return []

    def losses(self) -> list[str]:
        """What would be gone with the source."""
        return []


class Copy(Work):
    converts = False

    def convert(self) -> Iterable[Buffer]:
        return [memoryview(self.data)]

    def classify_existing(self, output: FileData) -> Existing | Obstacle:
        return Existing.DONE if self.reads_back(output) else OTHER_CONTENT

    def reads_back(self, output: FileData) -> bool:
        return len(output) == len(self.data) and same_bytes([memoryview(self.data)], output)
