"""What compress calls its outputs: photo.png becomes photo.ctwi or, where that would clash, photo.png.ctwi."""

import os
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from enum import Enum, auto
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from ... import _formats
from ..._archive.names import stem_of
from ..._archive.opening import source_format
from ..._base.fields import checksum
from ..._base.files.identity import Seen
from ..._base.options import EXTENSION
from ..._file.reader import Reader
from ..parallel.crew import look_at_all
from .inputs import Input, Listing
from .snapshot import read_file
from .targets import collisions, fitted, is_named_by_us, target_of


def _short_name(source: Input, args: Namespace) -> str:
    return target_of(source, args, source.stem + EXTENSION)


def _long_name(source: Input, args: Namespace) -> str:
    return target_of(source, args, source.file_name + EXTENSION)


def choose_targets(sources: Sequence[Input], listing: Listing, args: Namespace) -> dict[Input, Seen]:
    targets = {each: _short_name(each, args) for each in sources}
    longer = {each: _long_name(each, args) for each in sources if is_named_by_us(each, args)}
    owners: set[Input] = set()
    look = cache(Seen.now)  # once for each name, so that a file that comes later is known as new
    candidates = dict.fromkeys(name for source, long in longer.items() for name in (targets[source], long))
    existing = [name for name in candidates if look(name).identity]
    maker_of = dict(zip(existing, look_at_all(partial(_maker_of, args), existing, args.threads), strict=True)).get

    folders = {str(args.output / each) for each in listing.folders} if args.output_is_folder else set()
    for source, long in longer.items():
        owner = _owner(source, maker_of(targets[source]))
        if owner is _Owner.THIS:
            owners.add(source)
        elif owner is _Owner.ANOTHER or targets[source] in folders or _owner(source, maker_of(long)) is _Owner.THIS:
            targets[source] = long
    _resolve_clashes(targets, longer, owners, dry_run=args.dry_run)
    return {source: look(target) for source, target in targets.items()}


def choose_again(args: Namespace, source: Input) -> str:
    """Once another program has written a file under the name that was chosen."""
    short = _short_name(source, args)
    return short if _owner(source, _maker_of(args, short)) is _Owner.THIS else _long_name(source, args)


def numbered_target(source: Input, target: Seen, renamed: Input, args: Namespace) -> Seen:
    """Where `target` is the longer name, so is this, or two sources of one stem would race for the shorter."""
    if target.name == _long_name(source, args):
        return Seen.now(choose_again(args, renamed))
    return choose_targets([renamed], Listing(), args)[renamed]


def archive_of_namesake(source: Input, args: Namespace) -> Seen | None:
    """An output that holds another file than the source, under the source's name."""
    for seen in map(Seen.now, (_short_name(source, args), _long_name(source, args))):
        with suppress(OSError):
            record = os.path.isfile(seen.name) and Reader(read_file(seen.name, 1), args.limits).header.record
            if record and record.original.name == source.file_name:
                data = memoryview(read_file(source.name))
                return None if (record.original.size, record.checksum) == (len(data), checksum(data)) else seen
    return None


def _resolve_clashes(targets: dict[Input, str], longer: dict[Input, str], owners: set[Input], *, dry_run: bool) -> None:
    """Sources that share a target take their longer names, which may clash in turn. A sole owner keeps its output."""
    has_moved = True
    while has_moved:
        has_moved = False
        for group in list(collisions(targets, dry_run=dry_run)):
            group_owners = owners.intersection(group)
            for source in group:
                is_sole_owner = group_owners == {source}
                if source in longer and not is_sole_owner and targets[source] != longer[source]:
                    targets[source] = longer[source]
                    has_moved = True


class _Maker(NamedTuple):
    """The source of an existing output: its name, or else its format."""

    name: str | None
    format: str | None = None


class _Owner(Enum):
    THIS = auto()
    ANOTHER = auto()
    UNKNOWN = auto()


def _maker_of(args: Namespace, target: str) -> _Maker | None:
    if not os.path.isfile(target):
        return None
    with suppress(OSError):
        reader = Reader(read_file(target, 1), args.limits)
        name = reader.header.record.original.name if reader.header.record else None
        if not name:
            return _Maker(None, source_format(reader))
        usual_names = {fitted(start + EXTENSION).casefold() for start in (stem_of(name), name)}
        return _Maker(name) if Path(target).name.casefold() in usual_names else None
    return None


def _owner(source: Input, maker: _Maker | None) -> _Owner:
    if not maker:
        return _Owner.UNKNOWN
    if maker.name:
        return _Owner.THIS if maker.name == source.file_name else _Owner.ANOTHER
    ours = _formats.identify(source.peek()[: _formats.HEAD_BYTES])
    if not maker.format:  # the first release noted every source but JPEG
        return _Owner.THIS if ours == "jpeg" else _Owner.UNKNOWN
    return _Owner.THIS if maker.format == ours else _Owner.ANOTHER
