"""info."""

import json
from argparse import Namespace
from contextlib import closing
from dataclasses import asdict
from typing import Any

import numpy as np

from ..._archive.opening import source_format
from ..._base.formats import format_title
from ..._base.image.frame import Notes
from ..._file.container import Way, untiled
from ..._file.reader import Reader
from ..batch.archives import files_to_examine
from ..batch.inputs import Input
from ..batch.runner import Batch
from ..batch.summary import bits_per_pixel, kind_of
from ..terminal import counted, say


def info(args: Namespace) -> int:
    def task(source: Input, *_: object) -> dict[str, Any]:
        with source.open() as file:
            return _facts(source, Reader(file.data, args.limits))

    batch = Batch(files_to_examine(args).sources, 1, quiet=True)
    with closing(batch.run(task)) as results:
        if args.json:
            print(json.dumps([facts for _, facts in results], indent=2))
        else:
            for _, facts in results:
                _print_facts(facts)
    return int(batch.failures > 0)


def _facts(source: Input, reader: Reader) -> dict[str, Any]:
    header, shown = reader.header, reader.header.shown
    first = shown.first or untiled((0, 0), "u1", None)
    notes = Notes() if shown.way == Way.EMBEDDED else reader.notes(0)
    density = bits_per_pixel(header)
    metadata = [str(key) for key in notes.info]
    if notes.palette is not None:
        metadata.insert(0, "palette")
    return {
        "file": source.name,
        "version": header.outer_version,
        "width": first.shape[1],
        "height": first.shape[0],
        "channels": first.channels,
        "dtype": first.dtype.name,
        "mode": first.mode,
        "frames": shown.frames,
        "tiles": sum(map(len, header.tiles)),
        "effort": header.effort,
        "methods": list(header.codings),
        "bytes": reader.file.size,
        "recovery_bytes": reader.file.size - header.file_size + header.start,
        "bits_per_pixel": density and round(density, 4),
        "metadata": metadata,
        "source": source_format(reader),
        "original": asdict(header.record.original) if header.record else None,
    }


def _print_facts(facts: dict[str, Any]) -> None:
    kind = kind_of(facts["mode"], facts["channels"], np.dtype(facts["dtype"]))
    picture = f"{facts['width']}x{facts['height']}, {kind}"
    if facts["frames"] > 1:
        picture += f", {facts['frames']:,} frames"
    say(f"{facts['file']}: {picture if facts['frames'] else 'no picture that can be shown'}")
    density = "" if facts["bits_per_pixel"] is None else f", {facts['bits_per_pixel']} bits per pixel"
    say(f"  {facts['bytes']:,} bytes{density}, format {facts['version']}")
    say(f"  effort {facts['effort']}, {counted(facts['tiles'], 'tile')}, {' + '.join(facts['methods']) or 'no coding'}")
    if facts["recovery_bytes"]:
        say(f"  recovery record: {facts['recovery_bytes']:,} bytes")
    original = facts["original"]
    if original:
        kind = f"{format_title(original['format'])} format"
        say(f"  original: {original['name'] or 'no name'}, {original['size']:,} bytes, {kind}")
    elif facts["source"]:
        say(f"  made from {format_title(facts['source'])}; the original file is not kept")
    if facts["metadata"]:
        say(f"  metadata: {', '.join(facts['metadata'])}")
