"""Whole files through compress and restore, and what rebuilding a PNG's deflate stream adds to the time."""

import io
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import ctwimg
from ctwimg._base.options import format_title
from ctwimg._formats.png_chunks import join, split

from .sets import heading, row

_REPEATS = 7  # a small difference of two large times needs steady ones


def _timed(function: Callable[..., Any], *arguments: Any, repeats: int = 1, **options: Any) -> tuple[Any, float]:
    """The result, and the least CPU time that it took."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = function(*arguments, **options)
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def _round_trip(data: bytes, effort: str, repeats: int = 1) -> tuple[bytes, float, float]:
    packed, there = _timed(ctwimg.compress, data, effort=effort, threads=1, repeats=repeats)
    restored, back = _timed(ctwimg.restore, packed, threads=1, repeats=repeats)
    if restored != data:
        raise SystemExit("a round trip failed")
    return packed, there, back


def report(folders: Sequence[Path], efforts: Sequence[str]) -> None:
    heading("Set", "Format", "Effort", "Files", "Bytes", "Of the originals", "Compress MB/s", "Restore MB/s")
    for folder in folders:
        for effort in efforts:
            totals = defaultdict[str, np.ndarray](lambda: np.zeros(5))
            for path in sorted(path for path in folder.iterdir() if path.is_file()):
                packed, *seconds = _round_trip(data := path.read_bytes(), effort)
                original = ctwimg.inspect(packed).original
                for kind in ("all", format_title(original.format if original else None)):
                    totals[kind] += 1, len(data), len(packed), *seconds
            for kind, (count, before, after, there, back) in list(totals.items())[len(totals) == 2 :]:
                speeds = (f"{before / 1e6 / max(each, 1e-6):.1f}" for each in (there, back))
                row(folder.name, kind, effort, int(count), f"{before:,.0f}", f"{after / before:.3f}", *speeds)


def report_zlib(folders: Sequence[Path]) -> None:
    """Each image is written as a PNG by zlib. The time that its pixels alone take is subtracted."""
    heading("Set", "zlib level", "zlib, seconds", "compress adds, in zlib's time", "restore adds")
    for folder in folders:
        for level in (1, 6):
            totals = sum(_added_times(path, level) for path in sorted(folder.glob("*.png")))
            assert isinstance(totals, np.ndarray)
            row(folder.name, level, f"{totals[0]:.2f}", *(f"{added / totals[0]:.2f}" for added in totals[1:]))


def _added_times(path: Path, level: int) -> np.ndarray:
    with Image.open(path) as image:
        pixels = np.asarray(image.convert("RGB"))
    Image.fromarray(pixels).save(file := io.BytesIO(), "PNG", compress_level=1)
    chunks = [(chunk.kind, file.getvalue()[chunk.body]) for chunk in split(file.getvalue())]
    rows = zlib.decompress(b"".join(body for kind, body in chunks if kind == b"IDAT"))
    stream, deflating = _timed(zlib.compress, rows, level, repeats=_REPEATS)
    parts = [(b"IDAT", stream[start : start + 8192]) for start in range(0, len(stream), 8192)]
    _, there, back = _round_trip(join([chunks[0], *parts]), "fast", _REPEATS)
    coded, encoding = _timed(ctwimg.encode, pixels, effort="fast", threads=1, repeats=_REPEATS)
    return np.array([deflating, there - encoding, back - _timed(ctwimg.decode, coded, threads=1, repeats=_REPEATS)[1]])
