"""compress and decompress."""

import os
import sys
from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .. import _formats
from .._base.errors import CtwiError
from .._base.frame import Frame
from .._base.options import EXTENSION, MAGIC
from .._base.threads import Progress
from .._file.metadata import pack_notes
from .._file.reader import Reader
from .._file.writer import encode_frames
from .arguments import EXTENSIONS
from .batch import Batch
from .files import STREAM, Outputs, Source, check_target, find_sources, sync_folder
from .terminal import complain, counted, say


class _Outcome(NamedTuple):
    target: str
    before: int
    after: int
    dropped: Sequence[str]
    skipped: bool


class _Work(NamedTuple):
    """One input, read but not yet converted."""

    convert: Callable[[], _formats.Written]
    matches: Callable[[bytes], bool]
    """Whether an existing output is already this conversion."""
    verify: Callable[[bytes], bool]
    """Whether an output decodes to the input."""
    dropped: Callable[[], Sequence[str]]


def compress(args: Namespace) -> int:
    return _run(args, _formats.identify, lambda source: EXTENSION, _prepare_compress)


def decompress(args: Namespace) -> int:
    if args.format is None:
        suffix = "" if args.output is None or _names_a_folder(args) else Path(args.output).suffix.lower()
        args.format = next((name for name, suffixes in EXTENSIONS.items() if suffix in suffixes), None)
        if args.format is None and suffix:
            raise CtwiError(f"cannot write {suffix} files: use {', '.join(s[0] for s in EXTENSIONS.values())}")

    def extension(source: Source) -> str:
        name = args.format or "png"
        if name == "original":
            name = "png"
            with suppress(OSError):  # reported when the file's turn comes
                name = _original_format(Reader(source.read(), args.limits))
        return EXTENSIONS[name][0]

    return _run(args, lambda head: head.startswith(MAGIC), extension, _prepare_decompress)


def _original_format(reader: Reader) -> str:
    return next((name for name in reader.notes(0).source if name in EXTENSIONS), "png")


def _prepare_compress(data: bytes, args: Namespace, threads: int, progress: Progress) -> _Work:
    if data.startswith(MAGIC):
        raise CtwiError("is already a .ctwi file")
    frames, dropped = _formats.read(data)
    metadata = pack_notes([frame.notes for frame in frames])

    def convert() -> _formats.Written:
        coded = encode_frames(frames, effort=args.effort, method=args.method, threads=threads, progress=progress)
        return _formats.Written(coded, list(dropped))

    def matches(output: bytes) -> bool:
        reader = Reader(output, args.limits)
        return reader.header.effort == args.effort and reader.metadata == metadata and reader.holds(frames)

    def verify(output: bytes) -> bool:
        reader = Reader(output, args.limits)
        back = reader.frames(threads=threads, progress=lambda share: progress(1))
        if reader.metadata != metadata or not _same_frames(frames, back):
            return False
        restored = _formats.write(back, _original_format(reader))  # what decompress will need must work too
        return not restored.dropped

    return _Work(convert, matches, verify, lambda: dropped)


def _prepare_decompress(data: bytes, args: Namespace, threads: int, progress: Progress) -> _Work:
    reader = Reader(data, args.limits)
    name = _original_format(reader) if args.format == "original" else args.format or "png"

    @cache
    def convert() -> _formats.Written:
        return _formats.write(reader.frames(threads=threads, progress=progress), name)

    def verify(output: bytes) -> bool:
        return output == convert().data  # which has been read back and compared already

    def matches(output: bytes) -> bool:
        if _formats.identify(output) != name:
            return False
        frames = _formats.read(output).frames
        return (reader.holds(frames) and reader.metadata == pack_notes([f.notes for f in frames])) or verify(output)

    return _Work(convert, matches, verify, lambda: convert().dropped if args.remove else ())


def _same_frames(first: Sequence[Frame], second: Sequence[Frame]) -> bool:
    pairs = zip(first, second, strict=True)
    return all(one.mode == other.mode and _formats.same_samples(one.pixels, other.pixels) for one, other in pairs)


def _names_a_folder(args: Namespace) -> bool:
    several = len(args.inputs) > 1 or (args.recursive and os.path.isdir(args.inputs[0]))
    return args.output != STREAM and (several or os.path.isdir(args.output) or args.output.endswith(("/", os.sep)))


def _target(source: Source, args: Namespace, extension: Callable[[Source], str]) -> str:
    if args.output is not None and not _names_a_folder(args):
        return str(args.output)
    if source.name == STREAM:
        if args.output is not None:
            raise CtwiError("standard input has no name to put in a folder: give -o a file")
        return STREAM
    path = Path(source.name) if args.output is None else args.output / source.relative
    return str(path.with_suffix(extension(source))) if path.name and not source.error else source.name


def _clashes(targets: dict[Source, str]) -> dict[Source, str]:
    """Why an input cannot be converted, for those whose output is another's output or anyone's input."""
    inputs = {os.path.realpath(source.name) for source in targets if source.name != STREAM}
    claims = defaultdict(list)
    for source, target in targets.items():
        if not source.error:
            claims[target if target == STREAM else os.path.normcase(os.path.realpath(target))].append(source)
    problems = {}
    for place, sources in claims.items():
        for source in sources:
            if place in inputs:
                problems[source] = f"its output {targets[source]} is also an input: choose another with -o"
            elif len(sources) > 1:
                rival = sources[source == sources[0]].name
                problems[source] = f"it and {rival} would both be written to {targets[source]}"
    return problems


_Prepare = Callable[[bytes, Namespace, int, Progress], _Work]


def _convert_one(
    source: Source,
    threads: int,
    progress: Progress,
    *,
    target: str,
    args: Namespace,
    prepare: _Prepare,
    outputs: Outputs,
) -> _Outcome:
    data, path = source.read(), Path(target)
    work = prepare(data, args, threads, progress)
    if target == STREAM:
        written = work.convert()
        with open(sys.stdout.fileno(), "wb", closefd=False) as stream:
            stream.write(written.data)
        return _Outcome(target, len(data), len(written.data), written.dropped, False)
    skipped = False
    if path.is_file() and not args.force:
        with suppress(CtwiError):
            skipped = work.matches(path.read_bytes())
    if skipped:
        dropped = work.dropped()
    else:
        check_target(path, args.force)
        written = work.convert()
        if args.output is not None and _names_a_folder(args):
            path.parent.mkdir(parents=True, exist_ok=True)
        outputs.write(path, written.data, force=args.force, like=None if source.name == STREAM else source.name)
        dropped = written.dropped
    if args.remove and source.name != STREAM:
        if dropped:
            raise CtwiError(f"kept, because {target} lacks {'; '.join(dropped)}")
        if not work.verify(path.read_bytes()) or source.read() != data:
            raise CtwiError(f"kept, because {target} does not read back equal to it")
        progress(1)  # a last chance to hear Ctrl-C
        sync_folder(path.parent)
        os.unlink(source.name)
    return _Outcome(target, len(data), path.stat().st_size, dropped, skipped)


def _run(
    args: Namespace, wanted: Callable[[bytes], object], extension: Callable[[Source], str], prepare: _Prepare
) -> int:
    sources, others = find_sources(args.inputs, wanted, folders=args.recursive, recursive=args.recursive)
    targets = {source: _target(source, args, extension) for source in sources}
    if STREAM in targets.values():
        if args.remove:
            raise CtwiError("--remove needs an output file that it can read back")
        if sys.stdout.isatty() and not args.force:
            raise CtwiError("will not write an image to a terminal: redirect it, or use -o")
    clashes, outcomes = _clashes(targets), []
    batch = Batch(sources, args.threads, quiet=args.quiet)
    with Outputs() as outputs:

        def task(source: Source, threads: int, progress: Progress) -> _Outcome:
            if source in clashes:
                raise CtwiError(clashes[source])
            return _convert_one(
                source, threads, progress, target=targets[source], args=args, prepare=prepare, outputs=outputs
            )

        with closing(batch.run(task)) as results:
            for source, outcome in results:
                outcomes.append(outcome)
                if outcome.dropped and not outcome.skipped:
                    complain(f"{source.name}: not kept: {'; '.join(outcome.dropped)}")
    if not args.quiet and (outcomes or len(sources) != 1):
        say(_summary(args.command, outcomes, batch.failures, others), error=STREAM in targets.values())
    return int(batch.failures > 0)


def _summary(command: str, outcomes: Sequence[_Outcome], failures: int, others: int) -> str:
    done = [outcome for outcome in outcomes if not outcome.skipped]
    before, after = sum(outcome.before for outcome in done), sum(outcome.after for outcome in done)
    parts = [f"{counted(len(done), 'file')} {command}ed"]
    if done:
        parts[0] += f" to {done[0].target}" * (len(outcomes) == 1 and done[0].target != STREAM)
        parts[0] += f": {before:,} -> {after:,} bytes"
    if done and command == "compress":
        change = abs(before - after)
        parts.append(f"{'saved' if after <= before else 'grew by'} {change:,} bytes ({change / before:.1%})")
    counts = {
        "skipped as already done": len(outcomes) - len(done),
        "of other kinds ignored": others,
        "failed": failures,
    }
    return ", ".join(parts + [f"{number:,} {what}" for what, number in counts.items() if number])
