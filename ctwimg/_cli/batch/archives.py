"""Finding the inputs of the commands that read .ctwi files."""

from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from ..._archive.names import safe_name
from ..._archive.repairing import RepairingReader
from ..._base.errors import CtwiError
from ..._base.files.ranges import in_memory
from ..._base.limits import Limits
from ..._file.container import Original, read_header
from ..parallel.crew import look_at_all
from ..terminal import tell
from .inputs import Input, Listing, find_inputs, is_ctwi
from .summary import nothing_to_do, report_part_files


def originals_of(sources: Sequence[Input], args: Namespace) -> dict[Input, Original]:
    """Of those that have one."""
    found = look_at_all(partial(_original_of, args.limits), sources, args.threads)
    return {source: original for source, original in zip(sources, found, strict=True) if original}


def _original_of(limits: Limits, source: Input) -> Original | None:
    with suppress(OSError):  # reported when the file's turn comes
        data = source.peek()
        try:
            record = read_header(memoryview(data), limits).record
        except CtwiError:
            record = RepairingReader(in_memory(data), limits).reader.header.record
        return record.original if record else None
    return None


def _name_of_original(limits: Limits, source: Input) -> str | None:
    original = _original_of(limits, source)
    return safe_name(original) if original else None


def find_ctwi_files(args: Namespace) -> Listing:
    """A pattern may match the name of the original instead."""
    return find_inputs(args, is_ctwi, alias=partial(_name_of_original, args.limits))


def files_to_examine(args: Namespace) -> Listing:
    """For the commands that write nothing. Says what is passed over."""
    listing = find_ctwi_files(args)
    if args.verbose:
        for other in listing.others:
            tell(f"{other.name}: ignored")
    report_part_files(listing.part_files)
    if not listing.sources and not args.quiet:
        tell(nothing_to_do(args, listing.others), error=True)
    return listing
