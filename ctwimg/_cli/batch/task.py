"""What becomes of one input: whether it is converted or copied, and under which name."""

import os
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from ..._base.errors import CtwiError
from ..._base.fields import same_bytes
from ..._base.files.identity import Seen
from ..._base.steps import Steps
from ..._base.threads import Progress
from ..._disk.ledger import Claimed, Ledger
from ..._disk.locks import locked
from ..._disk.outputs import Appeared, Outputs
from .archive_names import archive_of_namesake, numbered_target
from .inputs import Input, Kind
from .manifest import Manifest
from .numbering import Numbering, numbered, numbered_name
from .snapshot import read_file
from .summary import Outcome, Result
from .targets import copy_target, is_named_by_us, problems
from .transfer import Destination, Transfer
from .work import Copy, Declined, InTheWay, Unconvertible, Work


class Job(NamedTuple):
    kind: type[Work]
    target: Seen
    """As it was when its name was chosen."""
    choose_again: Callable[[Input], str] | None = None
    """Gives another name, for when a file has appeared under the first."""


def copying(source: Input, args: Namespace) -> Job:
    return Job(Copy, Seen.now(copy_target(source, args)))


def _links_to_removed(args: Namespace, jobs: Mapping[Input, Job]) -> set[Input]:
    """Their content may be gone by their turn, and comes back under the name that they point to."""
    if not (args.remove and args.copy_others):
        return set()
    links = {source for source in jobs if source.kind is Kind.FILE and os.path.islink(source.name)}
    converted = (source for source, job in jobs.items() if job.kind.converts and source not in links)
    removed = {os.path.realpath(source.name) for source in converted} if links else set()
    return {link for link in links if os.path.realpath(link.name) in removed}


class Assignment(NamedTuple):
    """An input and its job, with all that depends on the other inputs."""

    source: Input
    job: Job
    refusal: str | None
    is_link_to_removed: bool


def assignments(args: Namespace, jobs: Mapping[Input, Job]) -> list[Assignment]:
    def is_left_alone(source: Input) -> bool:
        return bool(args.remove and jobs[source].kind.converts and os.path.islink(source.name))

    written = {source: job.target for source, job in jobs.items() if not is_left_alone(source)}
    refused, links = problems(written, dry_run=args.dry_run), _links_to_removed(args, jobs)
    return [Assignment(source, job, refused.get(source), source in links) for source, job in jobs.items()]


@contextmanager
def open_task(args: Namespace, numbering: Numbering, ledger: Ledger, manifest: Manifest | None) -> Iterator["Task"]:
    with Outputs(ledger) as outputs:
        yield Task(args, numbering, Destination(outputs, manifest))


class Task:
    def __init__(self, args: Namespace, numbering: Numbering, to: Destination) -> None:
        self._args, self._numbering, self._to, self._outputs = args, numbering, to, to.outputs

    def __call__(self, assignment: Assignment, threads: int, progress: Progress) -> Steps[Outcome]:
        args, source, job = self._args, assignment.source, assignment.job
        if assignment.refusal:
            raise CtwiError(assignment.refusal)
        if job.kind is Copy or assignment.is_link_to_removed:
            return (yield from self._copy(assignment, threads, progress))
        try:
            outcome = yield from self._transfer(source, job, threads, progress)
        except Declined as reason:
            outcome = Outcome(job.target.name, Result.DECLINED)
            if args.copy_others:
                outcome = yield from self._copy(assignment, threads, progress)
            outcome.reason = str(reason)
        except Unconvertible as error:
            if not args.copy_others:
                raise
            outcome = yield from self._copy(assignment, threads, progress)
            outcome.failure = f"{error}; it {'would be' if args.dry_run else 'was'} copied as it is"
        if outcome.result is Result.LINK and args.copy_others:
            return (yield from self._copy(assignment, threads, progress))
        return outcome

    def _transfer(self, source: Input, job: Job, threads: int, progress: Progress) -> Steps[Outcome]:
        try:
            return (yield from self._transfer_as_named(source, job, threads, progress))
        except InTheWay:
            if not self._args.keep_both:
                raise
        for number in self._numbering.used(source):
            renamed, numbered_job = self._numbered(source, job, number)
            earlier = Transfer(renamed, numbered_job.target, self._args, self._to, may_replace=False)
            if earlier.is_done(job.kind, threads, progress):
                with suppress(Claimed):
                    return (yield from earlier.run(job.kind, threads, progress))
        numbers = self._numbering.choices(source)
        while True:
            with suppress(InTheWay, Claimed):
                renamed, numbered_job = self._numbered(source, job, next(numbers))
                return (yield from self._transfer_as_named(renamed, numbered_job, threads, progress))

    def _numbered(self, source: Input, job: Job, number: int) -> tuple[Input, Job]:
        args, renamed = self._args, numbered(source, number)
        if not is_named_by_us(source, args):
            return renamed, Job(job.kind, Seen.now(numbered_name(args.output, number)))
        if job.kind is Copy:
            return renamed, copying(renamed, args)
        return renamed, job._replace(target=numbered_target(source, job.target, renamed, args))

    def _transfer_as_named(self, source: Input, job: Job, threads: int, progress: Progress) -> Steps[Outcome]:
        args, to = self._args, self._to
        if to.manifest and to.manifest.is_at(job.target.name):
            raise InTheWay(f"its output {job.target.name} is the manifest")
        rival = self._rival(source, job)
        if rival and args.keep_both:
            raise InTheWay(f"{rival.name} holds another file of this name")
        try:
            outcome = yield from Transfer(source, job.target, args, to, may_replace=True).run(
                job.kind, threads, progress
            )
        except Appeared:
            target = Seen.now(job.choose_again(source) if job.choose_again else job.target.name)
            outcome = yield from Transfer(source, target, args, to, may_replace=False).run(job.kind, threads, progress)
        if rival and not args.dry_run:
            with locked(rival.name, outcome.target):
                self._outputs.sync(Path(outcome.target))
                self._outputs.delete(rival, Seen.now(outcome.target))
        return outcome

    def _rival(self, source: Input, job: Job) -> Seen | None:
        """An earlier file of this name that was copied where this one is converted, or the other way round."""
        args = self._args
        if not (args.copy_others and (args.update or args.keep_both)):
            return None
        if job.kind is Copy:
            return archive_of_namesake(source, args)
        earlier = copying(source, args).target
        if not job.kind.converts or not os.path.isfile(earlier.name) or os.path.samefile(earlier.name, source.name):
            return None
        return None if same_bytes([memoryview(read_file(source.name))], read_file(earlier.name)) else earlier

    def _copy(self, assignment: Assignment, threads: int, progress: Progress) -> Steps[Outcome]:
        source, job = assignment.source, assignment.job
        if job.kind is not Copy:
            job = copying(source, self._args)
        if source.kind is Kind.SPECIAL:
            remark = "is a pipe, a socket or a device, and is not copied"
            return Outcome(job.target.name, Result.DECLINED, remarks=[remark])
        if source.kind is Kind.LINK or assignment.is_link_to_removed:
            return self._copy_link(source, Path(job.target.name))
        return (yield from self._transfer(source, job, threads, progress))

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
