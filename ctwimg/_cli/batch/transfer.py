"""One input to one output, and a source that goes only when it may."""

import os
import time
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from hashlib import sha256
from itertools import chain
from pathlib import Path
from typing import IO, NamedTuple

from ..._base.errors import CtwiError
from ..._base.fields import Buffer
from ..._base.files.identity import Identity, Seen
from ..._base.steps import Steps
from ..._base.threads import Progress
from ..._disk.attributes import Template
from ..._disk.locks import locked
from ..._disk.outputs import Appeared, Outputs
from ..._formats import HEAD_BYTES
from ..terminal import describe
from .checksum_lists import Entry
from .inputs import STREAM, Input
from .manifest import Manifest, restored_path
from .snapshot import read_file
from .streams import is_stream, open_stream
from .summary import Outcome, Result, coding_of, misleading_name
from .survivors import may_be_a_view
from .targets import is_named_by_us
from .work import Declined, Existing, InTheWay, Obstacle, Work

_READ_AHEAD_BYTES = 1 << 18


class _Pair(NamedTuple):
    """A source and its output, as they were when they were compared."""

    source: Seen
    output: Seen


class _Watch:
    """Notes how an output starts and when it ends, as its parts go by."""

    def __init__(self) -> None:
        self.head, self.ended = b"", 0.0

    def passing(self, parts: Iterable[Buffer]) -> Iterator[Buffer]:
        for part in parts:
            if len(self.head) < HEAD_BYTES:
                self.head += part[:HEAD_BYTES]
            yield part
        self.ended = time.perf_counter()


def _read_ahead(parts: Iterator[Buffer]) -> Iterator[Buffer]:
    """So a small output is complete before its file is made."""
    ready, size = [], 0
    for part in parts:
        ready.append(part)
        size += len(part)
        if size > _READ_AHEAD_BYTES:
            break
    return chain(ready, parts)


class Destination(NamedTuple):
    """What the transfers of one run write through."""

    outputs: Outputs
    manifest: Manifest | None


class Transfer:
    def __init__(self, source: Input, target: Seen, args: Namespace, to: Destination, *, may_replace: bool) -> None:
        """`target` is as it was when its name was chosen. --force and --update may replace that file, but no other."""
        self._source, self._seen, self._args = source, target, args
        self._outputs, self._manifest = to
        self._force, self._update = args.force and may_replace, args.update and may_replace
        self._target = target.name
        self._is_stream = target.name == STREAM or (target.name == args.output and is_stream(target.name))
        self._written: Identity | None = None

    def is_done(self, kind: type[Work], threads: int, progress: Progress) -> bool:
        """Whether the target holds the source. Nothing is changed."""
        if not os.path.isfile(self._target):
            return False
        with self._source.open() as file, suppress(Declined):
            existing = self._classify(kind(self._source, file, self._target, self._args, threads, progress))
            return existing.holds_source if isinstance(existing, Obstacle) else True
        return False

    def run(self, kind: type[Work], threads: int, progress: Progress) -> Steps[Outcome]:
        removes = self._args.remove and kind.converts
        if removes and os.path.islink(self._source.name):
            return Outcome(self._target, Result.LINK, remarks=["is a link, which --remove leaves alone"])
        with ExitStack() as locks:
            outcome, pair = yield from self._convert_and_check(kind, threads, progress, locks)
            if pair:
                progress(1)  # a last chance to hear Ctrl-C
                self._remove(pair, outcome)
        return outcome

    def _convert_and_check(
        self, kind: type[Work], threads: int, progress: Progress, locks: ExitStack
    ) -> Steps[tuple[Outcome, _Pair | None]]:
        """Also both files, if the source is to go. Neither is open afterwards."""
        with self._stream() as stream, self._source.open() as file:
            work = kind(self._source, file, self._target, self._args, threads, progress)
            outcome = yield from self._convert(work, stream)
            outcome.remarks += work.closing_remarks()
            outcome.failure = work.failure
            if self._is_to_go(work, outcome):
                try:
                    pair = self._check_for_removal(work, outcome, locks)
                    self._list(work, durably=True)
                except OSError as error:
                    outcome.failure = f"kept, because {describe(error)}"
                    return outcome, None
                return outcome, pair
            if self._args.verify and not self._args.dry_run and not outcome.failure:
                self._verify(work)
            self._list(work, durably=False)
        return outcome, None

    def _list(self, work: Work, *, durably: bool) -> None:
        if self._manifest and not self._args.dry_run:
            entry = Entry(restored_path(self._source, self._args), sha256(work.data).hexdigest())
            work.file.confirm()
            self._manifest.record(entry, durably)

    def _stream(self) -> AbstractContextManager[IO[bytes] | None]:
        """It is opened first, so that its reader is not left waiting after an error."""
        return open_stream(self._target) if self._is_stream and not self._args.dry_run else nullcontext()

    def _convert(self, work: Work, stream: IO[bytes] | None) -> Steps[Outcome]:
        args = self._args
        started = time.perf_counter()
        outcome = Outcome(self._target, Result.CONVERTED if work.converts else Result.COPIED, len(work.data))
        existing = None if self._is_stream else self._existing()
        if existing and not self._force and self._is_done(work):
            self._outputs.claim(self._target)
            outcome.result = Result.SKIPPED
            return outcome
        if args.dry_run:
            work.dry_run()
            return outcome
        work.file.note_checksum()
        watch = _Watch()
        parts = watch.passing(work.convert())
        if stream:
            work.file.confirm()  # what is sent cannot be taken back
            outcome.after = sum(map(stream.write, work.file.confirming(parts)))
        else:
            parts = work.file.confirming(_read_ahead(parts))
            yield
            if args.output_is_folder:
                self._outputs.make_folder(os.path.dirname(self._target))
            template = Template(work.file.name, work.file.status) if work.file.status else None
            self._written = yield from self._outputs.write(self._target, parts, replacing=existing, template=template)
            outcome.after = self._written.size
        outcome.seconds = watch.ended - started
        outcome.remarks = list(work.remarks)
        if work.dropped and not args.remove:
            outcome.remarks.append(f"not kept: {'; '.join(work.dropped)}")
        if not is_named_by_us(self._source, args):
            outcome.remarks += misleading_name(self._target, watch.head)
        if args.verbose and work.converts:
            outcome.coding = coding_of(work.header())
        return outcome

    def _existing(self) -> Identity | None:
        if not self._args.dry_run:
            self._outputs.sweep(os.path.dirname(self._target))
        existing = Seen.now(self._target).identity
        if existing and not existing.is_unwritten_since(self._seen.identity):
            raise Appeared(self._target)
        if existing and not os.path.isfile(self._target):
            raise InTheWay(f"{self._target} is not a regular file")
        return existing

    def _is_done(self, work: Work) -> bool:
        """False if the existing file is to be replaced by a better one. Raises if it is in the way."""
        args, existing = self._args, self._classify(work)
        if not isinstance(existing, Obstacle):
            must_be_exact = args.remove or args.manifest or ((args.update or args.keep_both) and not args.pixels_only)
            return existing is Existing.DONE or not (must_be_exact and work.converts)
        if existing.remedy:
            raise CtwiError(f"{self._target} already exists, and {existing.description}: {existing.remedy}")
        if existing.holds_source and (args.update or args.keep_both):
            return True
        if self._update and existing.is_understood:
            return False
        raise InTheWay(f"{self._target} already exists, and {existing.description}: {self._advice(existing)}")

    def _advice(self, obstacle: Obstacle) -> str:
        args = self._args
        if not obstacle.is_understood and args.update:
            return "--update leaves it alone"
        if args.force or args.update:
            return f"it was written during this run, so {'--force' if args.force else '--update'} leaves it alone"
        if obstacle.is_expendable:
            advice = "use --force to overwrite it"
        else:
            advice = "--force would destroy that, so move it or choose another output with -o"
        if args.command != "compress":
            return advice
        if obstacle.holds_source:
            return f"{advice}, or --update or --keep-both to skip it"
        return f"{advice}. --keep-both writes this one under a numbered name, and --update replaces what is there"

    def _classify(self, work: Work) -> Existing | Obstacle:
        if os.path.islink(self._target):
            return Obstacle("is a link", is_expendable=True)
        try:
            return work.classify_existing(read_file(self._target))
        except Declined:
            raise
        except CtwiError as error:
            return Obstacle(f"cannot be compared with it ({describe(error)})", is_understood=False)

    def _is_to_go(self, work: Work, outcome: Outcome) -> bool:
        """Whether the source is. If it stays although --remove was given, the outcome says why."""
        status = work.file.status
        if not (self._args.remove and work.converts and status):
            return False
        if status.st_nlink > 1:
            outcome.remarks.append("kept, because it has other hard links, which --remove leaves alone")
            return False
        losses = work.losses()
        if losses:
            outcome.failure = f"kept, because {self._target} lacks {'; '.join(losses)}"
        return not losses

    def _check_for_removal(self, work: Work, outcome: Outcome, locks: ExitStack) -> _Pair | None:
        """Raises an error that says why the source must stay."""
        if os.path.exists(self._target) and may_be_a_view(self._target):
            raise CtwiError(f"{self._target} is on a read-only or derived file system, and may be only a view of it")
        if self._args.dry_run:
            outcome.is_removed = True
            return None
        locks.enter_context(locked(self._source.name, self._target))
        try:
            self._outputs.sync(Path(self._target))
        except OSError as error:
            raise CtwiError(f"{self._target} could not be synced to the disk: {error.strerror}") from None
        output = Seen.now(self._target)
        fault = self._read_back(work)
        work.file.confirm()
        if fault:
            raise CtwiError(fault)
        return _Pair(work.file.seen, output)

    def _read_back(self, work: Work) -> str | None:
        """What is wrong with the output, if anything."""
        try:
            if work.reads_back(read_file(self._target)):
                return None
        except OSError as error:
            return f"{self._target} could not be read back: {describe(error)}"
        return f"{self._target} does not read back equal to it"

    def _verify(self, work: Work) -> None:
        """A faulty output that this run wrote is deleted, or the next would take it for done."""
        output = Seen.now(self._target)
        fault = self._read_back(work)
        if not fault:
            return
        if output.identity and output.identity.is_unwritten_since(self._written):
            with suppress(OSError), locked(self._target, self._source.name):
                self._outputs.delete(output, work.file.seen)
        raise CtwiError(fault)

    def _remove(self, pair: _Pair, outcome: Outcome) -> None:
        try:
            self._outputs.delete(pair.source, pair.output)
        except OSError as error:
            outcome.failure = f"kept, because {describe(error)}"
        else:
            outcome.is_removed = True
