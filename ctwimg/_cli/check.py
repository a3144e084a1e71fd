"""info and verify."""

import json
from argparse import Namespace
from contextlib import closing
from dataclasses import asdict
from typing import Any

import numpy as np

from .._archive.opening import picture_of, source_format
from .._archive.restoring import Restorer
from .._base.frame import Notes
from .._base.options import format_title
from .._base.threads import Progress, part_of
from .._file.container import DEVELOPED, EMBEDDED, PAINTED, untiled
from .._file.reader import Reader
from .batch import Batch
from .inputs import Input
from .restore import find_ctwi_files
from .summary import bits_per_pixel, kind_of, nothing_to_do, report_part_files
from .terminal import counted, say, tell


def _sources(args: Namespace) -> list[Input]:
    listing = find_ctwi_files(args)
    for other in listing.others if args.verbose else ():
        tell(f"{other.name}: ignored")
    report_part_files(listing.part_files)
    if not listing.sources and not args.quiet:
        tell(nothing_to_do(args, len(listing.others)), error=True)
    return listing.sources


def verify(args: Namespace) -> int:
    def task(source: Input, threads: int, progress: Progress) -> None:
        with source.open() as file:
            check(Reader(file.data, args.limits), threads, progress)
            file.confirm()

    def check(reader: Reader, threads: int, progress: Progress) -> None:
        if not reader.header.keepsake:
            reader.verify(threads=threads, progress=progress)
            return
        Restorer(reader, threads, progress).verify()
        if reader.header.shown.way == PAINTED:
            picture_of(reader).verify(threads=threads, progress=part_of(progress, 1, 0, 1))
        elif reader.header.shown.way == DEVELOPED:  # its coefficients have been decoded already
            picture_of(reader).notes(0)

    batch = Batch(_sources(args), args.threads, quiet=args.quiet)
    with closing(batch.run(task)) as results:
        for source, _ in results:
            if not args.quiet:
                tell(f"{source.name}: OK")
    return int(batch.failures > 0)


def info(args: Namespace) -> int:
    def task(source: Input, *_: object) -> dict[str, Any]:
        with source.open() as file:
            return _facts(source, Reader(file.data, args.limits))

    batch = Batch(_sources(args), 1, quiet=True)
    with closing(batch.run(task)) as results:
        if args.json:
            print(json.dumps([facts for _, facts in results], indent=2))
        else:
            for _, facts in results:
                _print_facts(facts)
    return int(batch.failures > 0)


def _facts(source: Input, reader: Reader) -> dict[str, Any]:
    header, shown = reader.header, reader.header.shown
    first, notes = shown.first or untiled((0, 0), "u1", None), Notes() if shown.way == EMBEDDED else reader.notes(0)
    density = bits_per_pixel(header)
    return {
        "file": source.name,
        "version": header.version,
        "width": first.shape[1],
        "height": first.shape[0],
        "channels": first.channels,
        "dtype": first.dtype.name,
        "mode": first.mode,
        "frames": shown.frames,
        "tiles": sum(map(len, header.tiles)),
        "effort": header.effort,
        "methods": list(header.codings),
        "bytes": header.file_size,
        "bits_per_pixel": density and round(density, 4),
        "metadata": ["palette"] * (notes.palette is not None) + [str(key) for key in notes.info],
        "source": source_format(reader),
        "original": asdict(header.keepsake.original) if header.keepsake else None,
    }


def _print_facts(facts: dict[str, Any]) -> None:
    kind = kind_of(facts["mode"], facts["channels"], np.dtype(facts["dtype"]))
    picture = f"{facts['width']}x{facts['height']}, {kind}" + f", {facts['frames']:,} frames" * (facts["frames"] > 1)
    say(f"{facts['file']}: {picture if facts['frames'] else 'no picture that can be shown'}")
    density = "" if facts["bits_per_pixel"] is None else f", {facts['bits_per_pixel']} bits per pixel"
    say(f"  {facts['bytes']:,} bytes{density}, format {facts['version']}")
    say(f"  effort {facts['effort']}, {counted(facts['tiles'], 'tile')}, {' + '.join(facts['methods']) or 'no coding'}")
    if original := facts["original"]:
        kind = f"{format_title(original['format'])} format"
        say(f"  original: {original['name'] or 'no name'}, {original['size']:,} bytes, {kind}")
    elif facts["source"]:
        say(f"  made from {format_title(facts['source'])}; the original file is not kept")
    if facts["metadata"]:
        say(f"  metadata: {', '.join(facts['metadata'])}")
