"""compare."""

import csv
import io
import json
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path

from ... import _formats
from ..._archive.opening import open_picture
from ..._base.errors import CtwiError
from ..._base.files.identity import Identity, Seen
from ..._base.options import MAGIC
from ..._base.steps import completed
from ..._base.threads import Progress
from ..._disk.outputs import Outputs
from ..batch.inputs import STREAM, Input, find_inputs, is_common_image
from ..batch.runner import Batch
from ..batch.streams import is_stream, open_stream
from ..report.page import heat_map, render
from ..report.peers import Score, bare, ctwimg_codec, file_scores, imagecodecs_codecs, pillow_codecs, score
from ..report.results import HEADINGS, OURS, Result, cells, footnotes, records, total
from ..terminal import printable, say, shortened, table_lines

_COLUMNS = 80


def compare(args: Namespace) -> int:
    sources = find_inputs(args, is_common_image, folders=True).sources
    if not sources:
        raise CtwiError("found no images" if args.recursive else "found no images (use -r to look in subfolders)")
    seen = _check_reports(args, sources)

    def task(source: Input, threads: int, progress: Progress) -> Result:
        with source.open() as file:
            data = file.data[:]
            file.confirm()
        frames = bare(open_picture(data).frames() if data[: len(MAGIC)] == MAGIC else _formats.read(data))
        if not all(frame.pixels.size for frame in frames):
            raise CtwiError("has no pixels")
        is_jpeg = _formats.identify(data[: _formats.HEAD_BYTES]) == "jpeg"
        ours, *others = (
            file_scores(data, OURS, args.effort, threads)
            if is_jpeg
            else [score(ctwimg_codec(OURS, args.effort, threads, progress), frames)]
        )
        if ours.note:
            raise CtwiError(f"the round trip failed: {ours.note}")
        peers = [score(codec, frames) for codec in (*pillow_codecs(), *imagecodecs_codecs(threads))]
        picture = (
            heat_map(frames[0], args.effort, threads, lambda share: progress(1)) if args.html and not is_jpeg else ""
        )
        pixels = sum(frame.pixels.shape[0] * frame.pixels.shape[1] for frame in frames)
        return Result(source.name, pixels, [ours, Score("original", len(data)), *others, *peers], picture)

    batch = Batch(sources, args.threads)
    with closing(batch.run(task, one_at_a_time=True)) as outcomes:  # or they would slow one another
        results = [result for _, result in outcomes]
    if args.json:
        print(json.dumps(records(results), indent=2))
    elif results and STREAM not in (args.csv, args.html):
        _print(results)
    with Outputs() as outputs:
        for name, make in ((args.csv, _as_csv), (args.html, lambda rows: render(rows, args.effort))):
            if name == STREAM and results:
                sys.stdout.buffer.write(make(results).encode())
            elif name and results and is_stream(name):
                with open_stream(name) as stream:
                    stream.write(make(results).encode())
            elif name and results:
                completed(outputs.write(name, [make(results).encode()], replacing=seen[name]))
    return int(batch.failures > 0)


def _check_reports(args: Namespace, sources: Sequence[Input]) -> dict[str, Identity | None]:
    """Before the slow part. Returns the file that each would replace."""
    if [args.csv, args.html, STREAM if args.json else None].count(STREAM) > 1 or (args.csv and args.csv == args.html):
        raise CtwiError("two reports would go to the same place")
    seen = {name: Seen.now(name).identity for name in (args.csv, args.html) if name and not is_stream(name)}
    for name, existing in seen.items():
        path = Path(name)
        if any(path.resolve() == Path(source.name).resolve() for source in sources):
            raise CtwiError(f"{path} is also an input")
        if not path.parent.is_dir():
            raise CtwiError(f"cannot write {path}: there is no folder {path.parent}")
        if existing and not path.is_file():
            raise CtwiError(f"{path} is not a regular file")
        if existing and not args.force:
            raise CtwiError(f"{path} already exists: use --force to overwrite it")
    return seen


def _print(results: Sequence[Result]) -> None:
    results = [*results, total(results)] if len(results) > 1 else results
    lines = iter(table_lines([HEADINGS, *(cells(result, each) for result in results for each in result.scores)]))
    say(" " + next(lines))
    for result in results:
        say(shortened(result.name, _COLUMNS))
        for line in islice(lines, len(result.scores)):
            say(" " + line)
    for line in footnotes(results[-1]):
        say(line)
    say("Every scored round trip was exact.")
    say("Only originals and recompressed JPEGs count their metadata.")


def _as_csv(results: Sequence[Result]) -> str:
    def as_text(cell: object) -> object:
        """A spreadsheet would run a cell that looks like a formula."""
        if not isinstance(cell, str):
            return cell
        text = printable(cell)
        return "'" + text if text.lstrip().startswith(tuple("=+-@")) else text

    rows, out = records(results), io.StringIO()
    csv.writer(out).writerows([rows[0], *(map(as_text, row.values()) for row in rows)])
    return out.getvalue()
