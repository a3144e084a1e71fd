"""What compress, restore and decompress share: a run over all the inputs, and over the others if they are copied."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..._base.errors import CtwiError
from ..._base.files.identity import Seen
from ..._base.threads import Progress
from ..terminal import complain, tell
from .attributes import Template
from .inputs import STREAM, Input, Kind, Listing
from .outputs import Appeared, Outputs, is_stream
from .runner import Batch
from .summary import Outcome, Result, closing_line, file_line, nothing_to_do, report_part_files
from .targets import copy_target, problems
from .transfer import Transfer
from .work import Copy, Declined, Unconvertible, Work


class Job(NamedTuple):
    kind: type[Work]
    target: Seen
    """As it was when its name was chosen."""
    choose_again: Callable[[Input], str] | None = None
    """Gives another name, for when a file has appeared under the first."""


def _copying(source: Input, args: Namespace) -> Job:
    return Job(Copy, Seen.now(copy_target(source, args)))


def run(args: Namespace, jobs: Mapping[Input, Job], listing: Listing) -> int:
    """Whatever the listing holds beyond the jobs is copied or ignored."""
    to_stream = _check_streams(args, jobs)
    report = partial(tell, error=to_stream)
    others = [other for other in listing.others if other not in jobs]
    if args.copy_others:
        jobs = {**jobs, **{other: _copying(other, args) for other in others}}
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
        report(nothing_to_do(args, others))
    elif not args.quiet and (outcomes or len(jobs) > 1):
        report(closing_line(args, outcomes, batch.failures, len(others)))
    return int(batch.failures > 0)


def _check_streams(args: Namespace, jobs: Mapping[Input, Job]) -> bool:
    """Whether an output goes to one."""
    to_stdout = args.output == STREAM or any(job.target.name == STREAM for job in jobs.values())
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


def _links_to_removed(args: Namespace, jobs: Mapping[Input, Job]) -> set[Input]:
    """Their content may be gone by their turn, and comes back under the name that they point to."""
    if not (args.remove and args.copy_others):
        return set()
    links = {source for source in jobs if source.kind is Kind.FILE and os.path.islink(source.name)}
    converted = (source for source, job in jobs.items() if job.kind.converts and source not in links)
    removed = {os.path.realpath(source.name) for source in converted} if links else set()
    return {link for link in links if os.path.realpath(link.name) in removed}


class _Task:
    def __init__(self, args: Namespace, jobs: Mapping[Input, Job], outputs: Outputs) -> None:
        self._args, self._jobs, self._outputs = args, jobs, outputs
        written = {source: job.target.name for source, job in jobs.items() if not self._is_left_alone(source)}
        self._refused = problems(written, dry_run=args.dry_run)
        self._links_to_removed = _links_to_removed(args, jobs)

    def _is_left_alone(self, source: Input) -> bool:
        return bool(self._args.remove and self._jobs[source].kind.converts and os.path.islink(source.name))

    def __call__(self, source: Input, threads: int, progress: Progress) -> Outcome:
        args, job = self._args, self._jobs[source]
        if source in self._refused:
            raise CtwiError(self._refused[source])
        if job.kind is Copy or source in self._links_to_removed:
            return self._copy(source, threads, progress)
        try:
            outcome = self._transfer(source, job, threads, progress)
        except Declined as reason:
            outcome = Outcome(job.target.name, Result.DECLINED)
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

    def _transfer(self, source: Input, job: Job, threads: int, progress: Progress) -> Outcome:
        args, outputs = self._args, self._outputs
        with suppress(Appeared):
            return Transfer(source, job.target, args, outputs, force=args.force).run(job.kind, threads, progress)
        target = Seen.now(job.choose_again(source) if job.choose_again else job.target.name)
        return Transfer(source, target, args, outputs, force=False).run(job.kind, threads, progress)

    def _copy(self, source: Input, threads: int, progress: Progress) -> Outcome:
        job = self._jobs[source]
        if job.kind is not Copy:
            job = _copying(source, self._args)
        if source.kind is Kind.SPECIAL:
            remark = "is a pipe, a socket or a device, and is not copied"
            return Outcome(job.target.name, Result.DECLINED, remarks=[remark])
        if source.kind is Kind.LINK or source in self._links_to_removed:
            return self._copy_link(source, Path(job.target.name))
        return self._transfer(source, job, threads, progress)

    def _copy_link(self, source: Input, target: Path) -> Outcome:
        text = os.readlink(source.name)
        is_link = os.path.islink(target)
        if is_link and os.readlink(target) == text:
            return Outcome(str(target), Result.SKIPPED)
        if os.path.lexists(target) and not (self._args.force and is_link):
            raise CtwiError(f"{target} already exists, and is not the same link")
        if not self._args.dry_run:
            self._outputs.make_folder(target.parent)
            if is_link:
                target.unlink()
            os.symlink(text, target, target_is_directory=os.path.isdir(source.name))
        return Outcome(str(target), Result.COPIED)
