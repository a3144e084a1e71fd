"""One input to one output, and a source that goes only when it may."""

import gc
import os
import sys
import time
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import IO

from ..._base.errors import CtwiError
from ..._base.fields import Buffer
from ..._base.threads import Progress
from ..._formats import HEAD_BYTES
from ..terminal import describe
from . import part_files
from .inputs import STREAM, Input
from .outputs import Outputs, Template, check_target, is_stream, open_stream
from .snapshot import is_unchanged, read_file
from .summary import Outcome, Result, coding_of, misleading_name
from .targets import is_named_by_us
from .work import Declined, Existing, Work


class _Start:
    """Notes how an output starts, as its parts go by."""

    def __init__(self) -> None:
        self.head = b""

    def watch(self, parts: Iterable[Buffer]) -> Iterator[Buffer]:
        for part in parts:
            if len(self.head) < HEAD_BYTES:
                self.head += part[:HEAD_BYTES]
            yield part


class Transfer:
    def __init__(self, source: Input, target: str, args: Namespace, outputs: Outputs) -> None:
        self._source, self._target, self._args, self._outputs = source, target, args, outputs
        self._path = Path(target)
        self._is_stream = target == STREAM or (target == args.output and is_stream(target))

    def run(self, kind: type[Work], threads: int, progress: Progress) -> Outcome:
        removes = self._args.remove and kind.converts
        if removes and os.path.islink(self._source.name):
            return Outcome(self._target, Result.LINK, remarks=["is a link, which --remove leaves alone"])
        outcome, template = self._convert_and_check(kind, removes, threads, progress)
        if template and not outcome.failure:
            progress(1)  # a last chance to hear Ctrl-C
            outcome.failure = None if self._args.dry_run else self._remove(template)
            outcome.is_removed = not outcome.failure
        return outcome

    def _convert_and_check(
        self, kind: type[Work], removes: bool, threads: int, progress: Progress
    ) -> tuple[Outcome, Template | None]:
        """Also the source, if it is to go. It is no longer open afterwards."""
        with self._stream() as stream, self._source.open() as file:
            work = kind(self._source, file, self._target, self._args, threads, progress)
            template = Template(file.name, file.status) if file.status else None
            outcome = self._convert(work, template, stream)
            if removes and template and template.status.st_nlink > 1:
                outcome.remarks.append("kept, because it has other hard links, which --remove leaves alone")
                removes = False
            removes = removes and bool(template)
            losses = work.losses() if removes else []
            if losses:
                outcome.failure = f"kept, because {self._target} lacks {'; '.join(losses)}"
            elif (removes or self._args.verify) and not self._args.dry_run:
                self._read_back(work, outcome, removes)
        return outcome, template if removes else None

    def _stream(self) -> AbstractContextManager[IO[bytes] | None]:
        """It is opened first, so that its reader is not left waiting after an error."""
        return open_stream(self._target) if self._is_stream and not self._args.dry_run else nullcontext()

    def _convert(self, work: Work, template: Template | None, stream: IO[bytes] | None) -> Outcome:
        args = self._args
        started = time.perf_counter()
        outcome = Outcome(self._target, Result.CONVERTED if work.converts else Result.COPIED, len(work.data))
        existing = Existing.OTHER if self._is_stream else self._existing(work)
        replaces = existing is Existing.INEXACT and args.remove and work.converts
        if existing is not Existing.OTHER and not replaces:
            self._outputs.claim(self._path)
            outcome.result = Result.SKIPPED
            return outcome
        if not self._is_stream:
            check_target(self._path, args.force or replaces)
        if args.dry_run:
            work.dry_run()
            return outcome
        work.file.note_checksum()
        start = _Start()
        parts = work.file.confirming(start.watch(work.convert()))
        if stream:
            work.file.confirm()  # what is sent cannot be taken back
            outcome.after = sum(map(stream.write, parts))
        else:
            if args.output_is_folder:
                self._outputs.make_folder(self._path.parent)
            self._outputs.write(self._path, parts, force=args.force or replaces, template=template)
            outcome.after = os.path.getsize(self._path)
        outcome.seconds = time.perf_counter() - started
        outcome.remarks = list(work.remarks)
        if work.dropped and not args.remove:
            outcome.remarks.append(f"not kept: {'; '.join(work.dropped)}")
        if not is_named_by_us(self._source, args):
            outcome.remarks += misleading_name(self._target, start.head)
        if args.verbose and work.converts:
            outcome.coding = coding_of(work.header())
        return outcome

    def _existing(self, work: Work) -> Existing:
        if not self._args.dry_run:
            self._outputs.sweep(self._path.parent)
        if self._args.force or not os.path.isfile(self._path) or os.path.islink(self._path):
            return Existing.OTHER
        try:
            return work.classify_existing(read_file(self._path))
        except Declined:
            raise
        except CtwiError:
            return Existing.OTHER

    def _read_back(self, work: Work, outcome: Outcome, removes: bool) -> None:
        try:
            if work.reads_back(read_file(self._path)):
                return
            fault = f"{self._target} does not read back equal to it"
        except OSError as error:
            fault = f"{self._target} could not be read back: {describe(error)}"
        if removes:
            outcome.failure = f"kept, because {fault}"
            return
        if outcome.result is not Result.SKIPPED:  # or the next run would take it for done
            with suppress(OSError):
                part_files.delete(self._path)
        raise CtwiError(fault)

    def _remove(self, source: Template) -> str | None:
        try:
            self._outputs.sync(self._path)
        except OSError as error:
            return f"kept, because {self._path} could not be synced to the disk: {error.strerror}"
        try:
            if not is_unchanged(source.status, os.lstat(source.name)):
                return "kept, because it changed meanwhile"
            if sys.platform == "win32":  # which does not delete a mapped file
                gc.collect()
            part_files.delete(source.name)
        except OSError as error:
            return f"kept: {describe(error)}"
        return None
