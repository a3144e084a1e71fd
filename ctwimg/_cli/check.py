"""info and verify."""

import json
from argparse import Namespace
from contextlib import closing
from typing import Any

from .._base.options import MAGIC
from .._base.threads import Progress
from .._file.reader import Reader
from .batch import Batch
from .files import Source, find_sources
from .terminal import counted, say


def _sources(args: Namespace) -> list[Source]:
    return find_sources(args.inputs, lambda head: head.startswith(MAGIC), folders=args.recursive, recursive=True)[0]


def verify(args: Namespace) -> int:
    def task(source: Source, threads: int, progress: Progress) -> None:
        Reader(source.read(), args.limits).verify(threads=threads, progress=progress)

    batch = Batch(_sources(args), args.threads, quiet=args.quiet)
    with closing(batch.run(task)) as results:
        for source, _ in results:
            if not args.quiet:
                say(f"{source.name}: OK")
    return int(batch.failures > 0)


def info(args: Namespace) -> int:
    batch = Batch(_sources(args), 1, quiet=True)
    with closing(batch.run(lambda source, *_: _facts(source, Reader(source.read(), args.limits)))) as results:
        if args.json:
            print(json.dumps([facts for _, facts in results], indent=2))
        else:
            for _, facts in results:
                _print_facts(facts)
    return int(batch.failures > 0)


def _facts(source: Source, reader: Reader) -> dict[str, Any]:
    header, first, notes = reader.header, reader.layouts[0], reader.notes(0)
    pixels = sum(layout.shape[0] * layout.shape[1] for layout in reader.layouts)
    return {
        "file": source.name,
        "version": header.version,
        "width": first.shape[1],
        "height": first.shape[0],
        "channels": first.channels,
        "dtype": first.dtype.name,
        "mode": first.mode,
        "frames": len(reader),
        "tiles": sum(map(len, header.tiles)),
        "effort": header.effort,
        "methods": list(header.codings),
        "bytes": header.file_size,
        "bits_per_pixel": round(8 * header.file_size / pixels, 4) if pixels else None,
        "metadata": ["palette"] * (notes.palette is not None) + [str(key) for key in notes.info],
        "source": next(map(str, notes.source), None),
    }


def _print_facts(facts: dict[str, Any]) -> None:
    kind = f"{facts['mode'] or counted(facts['channels'], 'channel')} {facts['dtype']}"
    say(f"{facts['file']}: {facts['width']}x{facts['height']} {kind}, {counted(facts['frames'], 'frame')}")
    say(f"  {facts['bytes']:,} bytes, {facts['bits_per_pixel']} bits per pixel, format {facts['version']}")
    say(f"  effort {facts['effort']}, {counted(facts['tiles'], 'tile')}, {' + '.join(facts['methods']) or 'no coding'}")
    if facts["source"]:
        say(f"  made from {facts['source'].upper()}")
    if facts["metadata"]:
        say(f"  metadata: {', '.join(facts['metadata'])}")
