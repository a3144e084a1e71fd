"""What rebuilding a PNG's deflate stream adds to the time."""

import io
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

import ctwimg
from ctwimg._base.budget import Budget
from ctwimg._formats.png.chunks import join, split

from .sets import heading, row
from .timing import ours, round_trip, timed

_REPEATS = 7  # a small difference of two large times needs steady ones


def report(folders: Sequence[Path]) -> None:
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
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG", compress_level=1)
    chunks = [(chunk.kind, file.getvalue()[chunk.body]) for chunk in split(file.getvalue(), Budget.unbounded())]
    rows = zlib.decompress(b"".join(body for kind, body in chunks if kind == b"IDAT"))
    stream, deflating = timed(zlib.compress, rows, level, repeats=_REPEATS)
    parts = [(b"IDAT", stream[start : start + 8192]) for start in range(0, len(stream), 8192)]
    _, there, back = round_trip(ours("fast"), join([chunks[0], *parts]), _REPEATS)
    coded, encoding = timed(ctwimg.encode, pixels, effort="fast", threads=1, repeats=_REPEATS)
    return np.array([deflating, there - encoding, back - timed(ctwimg.decode, coded, threads=1, repeats=_REPEATS)[1]])
