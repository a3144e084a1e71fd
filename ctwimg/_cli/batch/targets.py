"""Where each input's output goes, and which outputs would land on one another."""

import os
import re
import secrets
import sys
import unicodedata
import zlib
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..._base.errors import CtwiError
from ..._base.files.identity import Seen
from ..._disk.part_files import SUFFIX
from .inputs import STREAM, Input, Kind

_LONGEST_NAME, _WIDEST_CHARACTER = 255, 4
_DROPPED_ON_WINDOWS = re.compile(r"[. ]+(?=[/\\]|\Z)")


def is_named_by_us(source: Input, args: Namespace) -> bool:
    has_name = source.name != STREAM and not source.error and bool(source.file_name)
    return has_name and (args.output is None or args.output_is_folder)


def folder_of(source: Input, args: Namespace) -> str:
    """What stands before the name of its output, if that is named by us."""
    if args.output is None:
        return _prefix(source.name.removesuffix(source.file_name))
    return _prefix(args.output, source.subfolder)


def target_of(source: Input, args: Namespace, file_name: str) -> str:
    """`file_name` counts only if the output is named by us."""
    if is_named_by_us(source, args):
        return folder_of(source, args) + fitted(file_name)
    if args.output is not None and not args.output_is_folder:
        return str(args.output)
    if source.name == STREAM and args.output is not None:
        raise CtwiError("standard input has no name to put in a folder: give -o a file")
    return source.name


def copy_target(source: Input, args: Namespace) -> str:
    return target_of(source, args, source.file_name)


@cache
def _prefix(*folders: str) -> str:
    """What stands before the name of a file there."""
    return str(Path(*folders, "x")).removesuffix("x")


def _length(name: str) -> int:
    """As file systems count it."""
    if sys.platform in ("win32", "darwin"):
        return len(name.encode("utf-16-le", "surrogatepass")) // 2
    return len(os.fsencode(name))


def fitted(name: str) -> str:
    """A name that is too long loses the end of its stem, and a checksum keeps it apart from its like."""
    if len(name) <= _LONGEST_NAME // _WIDEST_CHARACTER or _length(name) <= _LONGEST_NAME:
        return name
    stem, suffix = os.path.splitext(name)
    ending = f"~{zlib.crc32(os.fsencode(name)):08x}{suffix[:16]}"
    stem = stem[:_LONGEST_NAME]
    while _length(stem + ending) > _LONGEST_NAME:
        stem = stem[:-1]
    return stem + ending


def collisions(targets: Mapping[Input, str], *, dry_run: bool) -> Iterator[list[Input]]:
    """Groups of inputs whose outputs are one file. Only the file system knows whether it ignores case."""
    real_folder, loose_folder = cache(os.path.realpath), cache(_loosely)
    by_target, alike = defaultdict(list), defaultdict(list)
    for source, target in targets.items():
        if not source.error:
            by_target[target].append(source)
    for target in by_target:
        folder, separator, name = target.rpartition(os.sep)
        real = "" if target == STREAM else real_folder(folder + separator)
        alike[loose_folder(real), _loosely(name)].append((f"{real}{os.sep}{name}", target))
    for places in alike.values():
        while places:
            (first, target), *rest = places
            group, places = list(by_target[target]), []
            for place, target in rest:
                if _same_place(first, place, dry_run):
                    group += by_target[target]
                else:
                    places.append((place, target))
            if len(group) > 1:
                yield group


def _loosely(path: str) -> str:
    folded = unicodedata.normalize("NFC", path).upper().casefold()
    return _DROPPED_ON_WINDOWS.sub("", folded) if os.sep in folded else folded.rstrip(". ")


def _same_place(first: str, second: str, dry_run: bool) -> bool:
    folder = next(each for each in Path(first).parents if os.path.isdir(each) or each == each.parent)
    ask = _seems_to_answer_to if dry_run else _answers_to
    spellings = zip(Path(first).parts, Path(second).parts, strict=False)
    return all(one == other or ask(folder, one, other) for one, other in spellings)


def _answers_to(folder: Path, name: str, spelling: str) -> bool:
    """Whether a file made in this folder under one name is found under the other. In doubt, it is."""
    prefix = f".{secrets.token_hex(4)}{SUFFIX}."
    with suppress(OSError):
        os.close(os.open(folder / (prefix + name), os.O_WRONLY | os.O_CREAT | os.O_EXCL))
        try:
            return os.path.lexists(folder / (prefix + spelling))
        finally:
            os.unlink(folder / (prefix + name))
    return True


def _seems_to_answer_to(folder: Path, name: str, spelling: str) -> bool:
    """Without making a file: whether the folder itself is found under a name in another case."""
    lettered = next((each for each in (folder, *folder.parents) if each.name != each.name.swapcase()), None)
    with suppress(OSError):
        return bool(lettered and lettered.samefile(lettered.with_name(lettered.name.swapcase())))
    return False


def problems(seen: Mapping[Input, Seen], *, dry_run: bool) -> dict[Input, str]:
    """Why an input cannot be converted, for those whose output is another's output or anyone's input."""
    targets = {source: target.name for source, target in seen.items()}
    found = {}
    for first, second, *others in collisions(targets, dry_run=dry_run):
        for source in (first, second, *others):
            rival = second if source is first else first
            found[source] = f"it and {rival.name} would both be written to {targets[source]}"
    identities = ((source, _identity(target)) for source, target in targets.items() if seen[source].identity)
    existing = {source: identity for source, identity in identities if identity}
    inputs = {_identity(source.name) for source in targets if source.kind is Kind.FILE} if existing else set()
    for source, identity in existing.items():
        if not source.error and source.kind is Kind.FILE and identity in inputs:
            found[source] = f"its output {targets[source]} is also an input: choose another with -o"
    return found


def _identity(name: str) -> object:
    if name == STREAM:
        return None
    try:
        status = os.stat(name)
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(name))
