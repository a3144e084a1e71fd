"""What compress, restore and decompress share: a run over all the inputs, and over the others if they are copied."""

import os
import sys
from argparse import Namespace
from collections.abc import Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..._base.errors import CtwiError
from ..._base.threads import Progress
from ..terminal import complain, tell
from .inputs import STREAM, Input, Kind, Listing
from .outputs import Outputs, Template, is_stream
from .runner import Batch
from .summary import Outcome, Result, closing_line, file_line, nothing_to_do, report_part_files
from .targets import copy_target, problems
from .transfer import Transfer
from .work import Copy, Declined, Unconvertible, Work


class Job(NamedTuple):
    kind: type[Work]
    target: str


def run(args: Namespace, jobs: Mapping[Input, Job], listing: Listing) -> int:
    """Whatever the listing holds beyond the jobs is copied or ignored."""
    to_stream = _check_streams(args, jobs)
    report = partial(tell, error=to_stream)
    others = [other for other in listing.others if other not in jobs]
    if args.copy_others:
        jobs = {**jobs, **{other: Job(Copy, copy_target(other, args)) for other in others}}
        others = []
    if args.verbose:
        for other in others:
            report(f"{other.name}: ignored")
    batch = Batch(list(jobs), args.threads, quiet=args.quiet)
    outcomes = []
    mirrored = _mirrored_folders(args, listing)
    with Outputs(mirrored) as outputs:
        with closing(batch.run(_Task(args, jobs, outputs))) as results:
            for source, outcome in results:
                outcomes.append(outcome)
                if args.verbose or (args.dry_run and not args.quiet):
                    report(file_line(source.name, outcome, dry_run=args.dry_run))
                for remark in outcome.remarks:
                    complain(f"{source.name}: {remark}")
                if outcome.failure:
                    batch.fail(source, CtwiError(outcome.failure))
        if args.copy_others and not args.dry_run:
            _make_folders(mirrored, outputs, batch)
    report_part_files([*outputs.stuck, *listing.part_files])
    if not args.quiet and not jobs:
        report(nothing_to_do(args, len(others)))
    elif not args.quiet and (outcomes or len(jobs) > 1):
        report(closing_line(args, outcomes, batch.failures, len(others)))
    return int(batch.failures > 0)


def _check_streams(args: Namespace, jobs: Mapping[Input, Job]) -> bool:
    """Whether an output goes to one."""
    to_stdout = args.output == STREAM or any(job.target == STREAM for job in jobs.values())
    if not to_stdout and not (args.output and is_stream(args.output)):
        return False
    if args.remove or args.verify:
        raise CtwiError(f"{'--remove' if args.remove else '--verify'} needs an output file that it can read back")
    if args.min_saving is not None:
        raise CtwiError("--min-saving needs an output file, since there may be nothing to write")
    if to_stdout and sys.stdout and sys.stdout.isatty() and not args.force and not args.dry_run:
        raise CtwiError("will not write an image to a terminal: redirect it, or use -o")
    return True


def _mirrored_folders(args: Namespace, listing: Listing) -> dict[Path, Template]:
    if not args.output_is_folder:
        return {}
    return {args.output / relative: Template(*found) for relative, found in listing.folders.items()}


def _make_folders(mirrored: Mapping[Path, Template], outputs: Outputs, batch: Batch) -> None:
    """Also those that no output went into."""
    for folder, template in mirrored.items():
        try:
            outputs.make_folder(folder)
        except OSError as error:
            batch.fail(Input(template.name), error)


class _Task:
    def __init__(self, args: Namespace, jobs: Mapping[Input, Job], outputs: Outputs) -> None:
        self._args, self._jobs, self._outputs = args, jobs, outputs
        written = {source: job.target for source, job in jobs.items() if not self._is_left_alone(source)}
        self._refused = problems(written, dry_run=args.dry_run)

    def _is_left_alone(self, source: Input) -> bool:
        return bool(self._args.remove and self._jobs[source].kind.converts and os.path.islink(source.name))

    def __call__(self, source: Input, threads: int, progress: Progress) -> Outcome:
        args, job = self._args, self._jobs[source]
        if source in self._refused:
            raise CtwiError(self._refused[source])
        if job.kind is Copy:
            return self._copy(source, threads, progress)
        try:
            outcome = Transfer(source, job.target, args, self._outputs).run(job.kind, threads, progress)
        except Declined as reason:
            outcome = Outcome(job.target, Result.DECLINED)
            if args.copy_others:
                outcome = self._copy(source, threads, progress)
            outcome.reason = str(reason)
        except Unconvertible as error:
            if not args.copy_others:
                raise
            outcome = self._copy(source, threads, progress)
            outcome.failure = f"{error}; it {'would be' if args.dry_run else 'was'} copied as it is"
        if outcome.result is Result.LINK and args.copy_others:
            return self._copy(source, threads, progress)
        return outcome

    def _copy(self, source: Input, threads: int, progress: Progress) -> Outcome:
        target = copy_target(source, self._args)
        if source.kind is Kind.SPECIAL:
            return Outcome(target, Result.DECLINED, remarks=["is a pipe, a socket or a device, and is not copied"])
        if source.kind is Kind.LINK:
            return self._copy_link(source, Path(target))
        return Transfer(source, target, self._args, self._outputs).run(Copy, threads, progress)

    def _copy_link(self, source: Input, target: Path) -> Outcome:
        text = os.readlink(source.name)
        if os.path.islink(target) and os.readlink(target) == text:
            return Outcome(str(target), Result.SKIPPED)
        if os.path.lexists(target) and not (self._args.force and os.path.islink(target)):
            raise CtwiError(f"{target} already exists, and is not the same link")
        if not self._args.dry_run:
            self._outputs.make_folder(target.parent)
            target.unlink(missing_ok=True)
            os.symlink(text, target, target_is_directory=os.path.isdir(source.name))
        return Outcome(str(target), Result.COPIED)
