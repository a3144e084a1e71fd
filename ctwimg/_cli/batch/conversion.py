"""What compress, restore and decompress share: a run over all the inputs, and over the others if they are copied."""

import sys
from argparse import Namespace
from collections.abc import Mapping
from contextlib import closing
from functools import partial
from pathlib import Path

from ..._base.errors import CtwiError
from ..._disk.attributes import Template
from ..._disk.ledger import Ledger
from ..terminal import complain, tell
from .inputs import STREAM, Input, Listing
from .manifest import Manifest
from .numbering import Numbering
from .runner import Batch
from .streams import is_stream
from .summary import closing_line, file_line, nothing_to_do, report_part_files
from .task import Job, assignments, copying, open_task


def run(args: Namespace, jobs: Mapping[Input, Job], listing: Listing) -> int:
    """Whatever the listing holds beyond the jobs is copied or ignored."""
    to_stream = _check_streams(args, jobs)
    report = partial(tell, error=to_stream)
    others = [other for other in listing.others if other not in jobs]
    if args.copy_others:
        jobs = {**jobs, **{other: copying(other, args) for other in others}}
        others = []
    if args.verbose:
        for other in others:
            report(f"{other.name}: ignored")
    batch = Batch(list(jobs), args.threads, quiet=args.quiet)
    outcomes = []
    mirrored = _mirrored_folders(args, listing)
    ledger = Ledger(mirrored)
    manifest = Manifest(args.manifest, ledger) if args.manifest else None
    opening = partial(open_task, args, Numbering(args, jobs if args.keep_both else ()))
    try:
        with closing(batch.run_anywhere(opening, assignments(args, jobs), ledger, manifest)) as results:
            for source, outcome in results:
                outcomes.append(outcome)
                if args.verbose or (args.dry_run and not args.quiet):
                    report(file_line(source.name, outcome, dry_run=args.dry_run))
                for remark in outcome.remarks:
                    complain(f"{source.name}: {remark}")
                if outcome.failure:
                    batch.fail(source, CtwiError(outcome.failure))
        if args.copy_others and not args.dry_run:
            _make_folders(mirrored, ledger, batch)
        if manifest:
            manifest.finish()
    finally:
        if batch.has_lost_workers:
            ledger.sweep_again()
        ledger.finish_folders()
    report_part_files([*ledger.stuck, *listing.part_files])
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
    if args.manifest:
        raise CtwiError("--manifest lists files that can be restored, so it needs an output file")
    if args.min_saving is not None:
        raise CtwiError("--min-saving needs an output file, since there may be nothing to write")
    if to_stdout and sys.stdout and sys.stdout.isatty() and not args.force and not args.dry_run:
        raise CtwiError("will not write an image to a terminal: redirect it, or use -o")
    return True


def _mirrored_folders(args: Namespace, listing: Listing) -> dict[Path, Template]:
    if not args.output_is_folder:
        return {}
    return {args.output / relative: Template(*found) for relative, found in listing.folders.items()}


def _make_folders(mirrored: Mapping[Path, Template], ledger: Ledger, batch: Batch) -> None:
    """Also those that no output went into."""
    for folder, template in mirrored.items():
        try:
            ledger.make_folder(folder)
        except OSError as error:
            batch.fail(Input(template.name), error)
