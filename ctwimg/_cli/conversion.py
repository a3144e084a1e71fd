"""What compress, restore and decompress share: one output for each input, and a source that goes only when it may."""

import gc
import os
import stat
import sys
import time
from abc import ABC, abstractmethod
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from enum import Enum, auto
from functools import partial
from pathlib import Path

from .._base.errors import CtwiError
from .._base.fields import Buffer, FileData
from .._base.options import MAGIC
from .._base.threads import Progress
from .._file.container import read_header
from .._formats import HEAD_BYTES
from .batch import Batch
from .inputs import STREAM, Input, read_file
from .outputs import Model, Outputs, check_target
from .summary import Outcome, closing_line, coding_of, file_line, misleading_name, nothing_to_do
from .targets import is_named_by_us, names_a_folder, problems
from .terminal import complain, describe, say


class Existing(Enum):
    """What a file at the output's place is."""

    OTHER = auto()
    DONE = auto()
    INEXACT = auto()
    """It shows the same picture, but would not give the source back."""


class Work(ABC):
    """One input, opened but not yet converted."""

    def __init__(self, source: Input, target: str, args: Namespace, threads: int, progress: Progress) -> None:
        self.source, self.target, self.args, self.threads, self.progress = source, target, args, threads, progress
        self.data = source.read()
        self.dropped: list[str] = []
        """What the output lacks."""
        self.remarks: list[str] = []

    @abstractmethod
    def convert(self) -> Iterable[Buffer]: ...

    @abstractmethod
    def judge(self, output: FileData) -> Existing:
        """May trust checksums."""

    @abstractmethod
    def check(self, output: FileData) -> str | None:
        """Why the source must stay, once this has been read back from the disk. Nothing is taken on trust."""


class _Start:
    """Notes how an output starts, as its parts go by."""

    def __init__(self) -> None:
        self.head = b""

    def watch(self, parts: Iterable[Buffer]) -> Iterator[Buffer]:
        for part in parts:
            if len(self.head) < HEAD_BYTES:  # the first part of a .ctwi file holds all of its header
                self.head += part if bytes(part[: len(MAGIC)]) == MAGIC else part[:HEAD_BYTES]
            yield part


def _convert(work: Work, outputs: Outputs, model: Model | None) -> Outcome:
    args, path, outcome = work.args, Path(work.target), Outcome(work.target, len(work.data))
    existing, start, started = Existing.OTHER, _Start(), time.perf_counter()
    if work.target != STREAM and path.is_file() and not path.is_symlink() and not args.force:
        with suppress(CtwiError):
            existing = work.judge(read_file(path))
    if work.target == STREAM:
        with open(sys.stdout.fileno(), "wb", closefd=False) as stream:
            outcome.after = sum(map(stream.write, start.watch(work.convert())))
    elif existing is Existing.OTHER or (existing is Existing.INEXACT and args.remove):
        check_target(path, force := args.force or existing is Existing.INEXACT)
        parts = start.watch(work.convert())
        if names_a_folder(args):
            outputs.make_folder(path.parent)
        outputs.write(path, parts, force=force, model=model)
        outcome.after = path.stat().st_size
    else:
        outputs.claim(path)
    outcome.remarks = work.remarks + [f"not kept: {'; '.join(work.dropped)}"] * bool(work.dropped and not args.remove)
    if outcome.after is not None:
        outcome.seconds = time.perf_counter() - started
        outcome.remarks += [] if is_named_by_us(work.source, args) else misleading_name(work.target, start.head)
        if args.verbose:
            coded = start.head if args.command == "compress" else work.data
            outcome.coding = coding_of(read_header(memoryview(coded), args.limits))
    return outcome


def _run_one(
    kind: type[Work], source: Input, target: str, args: Namespace, outputs: Outputs, threads: int, progress: Progress
) -> Outcome:
    if args.remove and os.path.islink(source.name):
        return Outcome(target, remarks=["is a link, which --remove leaves alone"], is_link=True)
    model = Model(source.name, os.stat(source.name)) if source.name != STREAM and os.path.isfile(source.name) else None
    work = kind(source, target, args, threads, progress)
    outcome = _convert(work, outputs, model)
    if not args.remove or not model:
        return outcome
    if model.status.st_nlink > 1:
        outcome.remarks.append("kept, because it has other hard links, which --remove leaves alone")
        return outcome
    try:
        reason = work.check(read_file(target))
        del work
        progress(1)  # a last chance to hear Ctrl-C
        outcome.failure = f"kept, because {reason}" if reason else _remove(model, Path(target), outputs)
    except OSError as error:
        outcome.failure = f"kept: {describe(error)}"
    return outcome


def _remove(source: Model, target: Path, outputs: Outputs) -> str | None:
    try:
        outputs.sync(target)
    except OSError as error:
        return f"kept, because {target} could not be synced to the disk: {error.strerror}"
    fields = ("st_ino", "st_size", "st_mtime_ns", "st_ctime_ns")
    now = os.lstat(source.name)
    if any(getattr(now, name) != getattr(source.status, name) for name in fields):
        return "kept, because it changed meanwhile"
    if sys.platform == "win32":  # which deletes neither a mapped file nor a read-only one
        gc.collect()
        os.chmod(source.name, stat.S_IWRITE)
    os.unlink(source.name)
    return None


def run(args: Namespace, kind: type[Work], targets: Mapping[Input, str], others: Sequence[str]) -> int:
    if STREAM in targets.values():
        if args.remove:
            raise CtwiError("--remove needs an output file that it can read back")
        if sys.stdout.isatty() and not args.force:
            raise CtwiError("will not write an image to a terminal: redirect it, or use -o")
    refused = problems(
        {source: target for source, target in targets.items() if not (args.remove and os.path.islink(source.name))}
    )
    batch, outcomes = Batch(list(targets), args.threads, quiet=args.quiet), []
    tell = partial(say, error=args.output == STREAM or STREAM in targets.values())
    for name in others if args.verbose else ():
        tell(f"{name}: ignored")
    with Outputs() as outputs:

        def task(source: Input, threads: int, progress: Progress) -> Outcome:
            if source in refused:
                raise CtwiError(refused[source])
            return _run_one(kind, source, targets[source], args, outputs, threads, progress)

        with closing(batch.run(task)) as results:
            for source, outcome in results:
                outcomes.append(outcome)
                if args.verbose:
                    tell(file_line(source.name, outcome))
                for remark in outcome.remarks:
                    complain(f"{source.name}: {remark}")
                if outcome.failure:
                    batch.fail(source, CtwiError(outcome.failure))
    if not args.quiet and (outcomes or len(targets) != 1):
        tell(
            closing_line(args.command, outcomes, batch.failures, len(others))
            if targets
            else nothing_to_do(args, others)
        )
    return int(batch.failures > 0)
