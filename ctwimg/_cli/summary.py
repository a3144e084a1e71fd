"""What the command line says of its work."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .. import _formats
from .._base.options import EXTENSION, MAGIC, format_title
from .._file.container import DEVELOPED, EMBEDDED, Header
from .arguments import EXTENSIONS, JPEG_EXTENSIONS
from .inputs import STREAM
from .terminal import counted

_SUFFIXES = EXTENSIONS | {"jpeg": JPEG_EXTENSIONS, "ctwi": (EXTENSION,)}


@dataclass
class Outcome:
    target: str
    before: int = 0
    after: int | None = None
    """None if nothing was written."""
    remarks: list[str] = field(default_factory=list)
    failure: str | None = None
    is_link: bool = False
    seconds: float = 0
    coding: str = ""


def bits_per_pixel(header: Header) -> float | None:
    shown = header.shown
    layouts = [shown.first] * shown.frames if shown.way in (EMBEDDED, DEVELOPED) else header.layouts[: shown.frames]
    pixels = sum(layout.shape[0] * layout.shape[1] for layout in layouts if layout)
    return 8 * header.file_size / pixels if pixels else None


def coding_of(header: Header) -> str:
    density = bits_per_pixel(header)
    return (f"{density:.3f} bits a pixel, " if density else "") + (" + ".join(header.codings) or "no coding")


def misleading_name(target: str, head: bytes) -> list[str]:
    """A remark, if the output's extension is that of another format."""
    suffix = Path(target).suffix.lower()
    content = "ctwi" if head.startswith(MAGIC) else _formats.identify(head)
    promised = next((name for name, suffixes in _SUFFIXES.items() if suffix in suffixes), content)
    return [f"{target} holds {format_title(content)} data, despite its extension"] * (promised != content)


def file_line(name: str, outcome: Outcome) -> str:
    if outcome.after is None:
        return f"{name}: left alone" if outcome.is_link else f"{name}: already done as {outcome.target}"
    sizes = f"{outcome.before:,} -> {outcome.after:,} bytes"
    return f"{name} -> {outcome.target}: {sizes}, {outcome.coding}, {outcome.seconds:.2f} s"


def nothing_to_do(args: Namespace, others: Sequence[str]) -> str:
    kind = "images" if args.command == "compress" else f"{EXTENSION} files"
    ignored = f", {len(others):,} of other kinds ignored" * bool(others)
    return f"nothing to do: found no {kind} in {', '.join(args.inputs)}{ignored}"


def closing_line(command: str, outcomes: Sequence[Outcome], failures: int, others: int) -> str:
    done = [outcome for outcome in outcomes if outcome.after is not None]
    before, after = sum(outcome.before for outcome in done), sum(outcome.after or 0 for outcome in done)
    parts = [f"{counted(len(done), 'file')} {command.removesuffix('e')}ed"]
    if done:
        parts[0] += f" to {done[0].target}" * (len(outcomes) == 1 and done[0].target != STREAM)
        parts[0] += f": {before:,} -> {after:,} bytes"
    if done and command == "compress":
        change = abs(before - after)
        parts.append(f"{'saved' if after <= before else 'grew by'} {change:,} bytes ({change / before:.1%})")
    links, kept = sum(outcome.is_link for outcome in outcomes), sum(bool(outcome.failure) for outcome in outcomes)
    counts = {
        "skipped as already done": len(outcomes) - len(done) - links,
        f"link{'s' * (links != 1)} left alone": links,
        "of other kinds ignored": others,
        "not removed": kept,
        "failed": failures - kept,
    }
    return ", ".join(parts + [f"{number:,} {what}" for what, number in counts.items() if number])
