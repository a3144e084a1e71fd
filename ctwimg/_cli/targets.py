"""Where each input's output goes, and which outputs would land on one another."""

import os
import secrets
import unicodedata
from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from .._base.errors import CtwiError
from .inputs import STREAM, TEMPORARY, Input


def names_a_folder(args: Namespace) -> bool:
    several = len(args.inputs) > 1 or (args.recursive and os.path.isdir(args.inputs[0]))
    given = args.output not in (None, STREAM)
    return given and (several or os.path.isdir(args.output) or args.output.endswith(("/", os.sep)))


def is_named_by_us(source: Input, args: Namespace) -> bool:
    has_name = source.name != STREAM and not source.error and bool(source.relative.name)
    return has_name and (args.output is None or names_a_folder(args))


def target_of(source: Input, args: Namespace, file_name: Callable[[Input], str]) -> str:
    if is_named_by_us(source, args):
        return str(
            (Path(source.name) if args.output is None else args.output / source.relative).with_name(file_name(source))
        )
    if args.output is not None and not names_a_folder(args):
        return str(args.output)
    if source.name == STREAM and args.output is not None:
        raise CtwiError("standard input has no name to put in a folder: give -o a file")
    return source.name


def rivals(targets: Mapping[Input, str]) -> Iterator[list[Input]]:
    """Groups of inputs whose outputs are one file. Only the file system knows whether it ignores case."""
    alike = defaultdict(list)
    for source, target in targets.items():
        if not source.error:
            alike[target if target == STREAM else _loosely(os.path.realpath(target))].append(source)
    for sources in alike.values():
        while len(sources) > 1:
            same = [each for each in sources if _same_place(targets[sources[0]], targets[each])]
            sources = [each for each in sources if each not in same]
            yield from [same] * (len(same) > 1)


def _loosely(path: str) -> tuple[str, ...]:
    return tuple(unicodedata.normalize("NFC", part).upper().casefold().rstrip(". ") for part in Path(path).parts)


def _same_place(first: str, second: str) -> bool:
    spellings = zip(*(Path(os.path.realpath(each)).parts for each in (first, second)), strict=True)
    folder = (
        next(each for each in Path(first).parents if each.is_dir() or each == each.parent)
        if first != STREAM
        else Path()
    )
    return all(one == other or _answers_to(folder, one, other) for one, other in spellings)


def _answers_to(folder: Path, name: str, spelling: str) -> bool:
    """Whether a file made in this folder under one name is found under the other. In doubt, it is."""
    prefix = f".{secrets.token_hex(4)}{TEMPORARY}."
    with suppress(OSError):
        os.close(os.open(folder / (prefix + name), os.O_WRONLY | os.O_CREAT | os.O_EXCL))
        try:
            return os.path.lexists(folder / (prefix + spelling))
        finally:
            os.unlink(folder / (prefix + name))
    return True


def problems(targets: Mapping[Input, str]) -> dict[Input, str]:
    """Why an input cannot be converted, for those whose output is another's output or anyone's input."""
    found = {}
    for sources in rivals(targets):
        for source in sources:
            found[source] = f"it and {sources[source == sources[0]].name} would both be written to {targets[source]}"
    inputs = {_identity(source.name) for source in targets} - {None}
    for source, target in targets.items():
        if not source.error and _identity(target) in inputs:
            found[source] = f"its output {target} is also an input: choose another with -o"
    return found


def _identity(name: str) -> object:
    with suppress(OSError):
        if name != STREAM and (status := os.stat(name)):
            return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(name))
    return None
