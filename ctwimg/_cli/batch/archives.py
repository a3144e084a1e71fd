"""Finding the inputs of the commands that read .ctwi files."""

from argparse import Namespace
from contextlib import suppress

from ..._archive.names import safe_name
from ..._archive.repairing import RepairingReader
from ..._base.errors import CtwiError
from ..._base.files.ranges import in_memory
from ..._file.container import Original, read_header
from ..terminal import tell
from .inputs import Input, Listing, find_inputs, is_ctwi
from .summary import nothing_to_do, report_part_files


def original_of(source: Input, args: Namespace) -> Original | None:
    with suppress(OSError):  # reported when the file's turn comes
        data = source.peek()
        try:
            record = read_header(memoryview(data), args.limits).record
        except CtwiError:
            record = RepairingReader(in_memory(data), args.limits).reader.header.record
        return record.original if record else None
    return None


def find_ctwi_files(args: Namespace) -> Listing:
    """A pattern may match the name of the original instead."""

    def alias(source: Input) -> str | None:
        original = original_of(source, args)
        return safe_name(original) if original else None

    return find_inputs(args, is_ctwi, alias=alias)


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
