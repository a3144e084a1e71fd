"""What the command line says of its work."""

import math
import os
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

import numpy as np

from ... import _formats
from ..._base.formats import FORMATS, WRITABLE, format_title
from ..._base.options import EXTENSION, MAGIC
from ..._file.container import Header, Way
from ..terminal import complain, counted
from .inputs import STREAM, Input, head_of

_SUFFIXES = {name: FORMATS[name].extensions for name in (*WRITABLE, "jpeg")} | {"ctwi": (EXTENSION,)}


class Result(Enum):
    CONVERTED = auto()
    COPIED = auto()
    SKIPPED = auto()
    """Its output was there already."""
    DECLINED = auto()
    LINK = auto()


@dataclass
class Outcome:
    target: str
    result: Result
    before: int = 0
    after: int = 0
    reason: str = ""
    """Why it was not converted."""
    remarks: list[str] = field(default_factory=list)
    failure: str | None = None
    is_removed: bool = False
    seconds: float = 0
    coding: str = ""


def bits_per_pixel(header: Header) -> float | None:
    shown = header.shown
    if shown.way in (Way.STORED, Way.PAINTED):
        pixels = sum(math.prod(layout.shape[:2]) for layout in header.layouts[: shown.frames])
    else:
        pixels = shown.frames * math.prod(shown.first.shape[:2]) if shown.first else 0
    return 8 * header.file_size / pixels if pixels else None


def kind_of(mode: str | None, channels: int, dtype: np.dtype) -> str:
    names = {"LA": "gray with alpha", "P": "palette", "PA": "palette with alpha"}
    is_gray = channels == 1 and mode != "P"
    colours = "gray" if is_gray else names.get(mode or "", mode) or counted(channels, "channel")
    if dtype.kind == "b":
        return "bilevel" if channels == 1 else f"bilevel, {colours}"
    return f"{colours}, {8 * dtype.itemsize}-bit" + {"u": "", "i": " signed", "f": " float"}[dtype.kind]


def coding_of(header: Header) -> str:
    density = bits_per_pixel(header)
    return (f"{density:.3f} bits a pixel, " if density else "") + (" + ".join(header.codings) or "no coding")


def misleading_name(target: str, head: bytes) -> list[str]:
    """A remark, if the output's extension is that of another format."""
    suffix = Path(target).suffix.lower()
    content = "ctwi" if head.startswith(MAGIC) else _formats.identify(head)
    promised = next((name for name, suffixes in _SUFFIXES.items() if suffix in suffixes), content)
    if promised == content:
        return []
    return [f"{target} holds {format_title(content)} data, despite its extension"]


def file_line(name: str, outcome: Outcome, *, dry_run: bool) -> str:
    why = f" ({outcome.reason})" if outcome.reason else ""
    removal = ", and the source would be removed" if dry_run and outcome.is_removed else ""
    match outcome.result:
        case Result.LINK:
            return f"{name}: left alone"
        case Result.DECLINED:
            return f"{name}: ignored{why}"
        case Result.SKIPPED:
            return f"{name}: already done as {outcome.target}{removal}"
        case Result.COPIED:
            return f"{name} -> {outcome.target}: {'would be copied' if dry_run else 'copied'}{why}"
    if dry_run:
        return f"{name} -> {outcome.target}: would be written{removal}"
    sizes = f"{outcome.before:,} -> {outcome.after:,} bytes"
    return f"{name} -> {outcome.target}: {sizes}, {outcome.coding}, {outcome.seconds:.2f} s"


def report_part_files(names: Iterable[str]) -> None:
    for name in dict.fromkeys(map(os.path.normpath, names)):
        if os.path.lexists(name):
            complain(f"{name}: an unfinished output; delete it unless ctwimg is still writing there")


def _others_title(args: Namespace) -> str:
    return "others" if args.include or args.exclude or args.min_saving is not None else "of other kinds"


def nothing_to_do(args: Namespace, others: Sequence[Input]) -> str:
    kind = "images" if args.command == "compress" else f"{EXTENSION} files"
    line = f"nothing to do: found no {kind} in {', '.join(args.inputs)}"
    if others:
        line += f", {len(others):,} {_others_title(args)} ignored"
    if args.command == "compress" and not args.all_kinds:
        kinds = sorted(filter(None, {_rarer_format(other) for other in others if other.is_chosen}))
        if kinds:
            line += f"; --all-kinds would take the {' and '.join(map(format_title, kinds))} files"
    return line


def _rarer_format(other: Input) -> str | None:
    with suppress(OSError):
        return _formats.identify(head_of(other))
    return None


def unchecked_line(args: Namespace, checked: int, others: int) -> str:
    return f"{counted(checked, 'file')} checked; {others:,} {_others_title(args)} not checked"


def closing_line(args: Namespace, outcomes: Sequence[Outcome], failures: int, others: int) -> str:
    results = Counter(outcome.result for outcome in outcomes)
    done = [outcome for outcome in outcomes if outcome.result is Result.CONVERTED]
    before = sum(outcome.before for outcome in done)
    after = sum(outcome.after for outcome in done)
    would = "would be " if args.dry_run else ""
    parts = [f"{counted(len(done), 'file')} {would}{args.command.removesuffix('e')}ed"]
    if done and len(outcomes) == 1 and done[0].target != STREAM:
        parts[0] += f" to {done[0].target}"
    if done and not args.dry_run:
        parts[0] += f": {before:,} -> {after:,} bytes"
        if args.command == "compress":
            change = abs(before - after)
            parts.append(f"{'saved' if after <= before else 'grew by'} {change:,} bytes ({change / before:.1%})")
    kept = sum(bool(each.failure) and each.result is not Result.COPIED for each in outcomes) if args.remove else 0
    counts = {
        f"{would}copied": results[Result.COPIED],
        "skipped as already done": results[Result.SKIPPED],
        "link left alone" if results[Result.LINK] == 1 else "links left alone": results[Result.LINK],
        f"{_others_title(args)} ignored": others + results[Result.DECLINED],
        "not removed": kept,
        "failed": failures - kept,
    }
    line = ", ".join(parts + [f"{number:,} {what}" for what, number in counts.items() if number])
    if any(each.is_removed and each.result is Result.SKIPPED for each in outcomes):  # which sounds as if nothing was
        line += f"; {counted(sum(each.is_removed for each in outcomes), 'source')} {would}removed"
    return line
