"""The array API."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._base.fields import Buffer
from ._base.frame import Frame
from ._base.limits import Limits
from ._file.container import read_header
from ._file.reader import Reader, as_bytes
from ._file.writer import encode_frames


@dataclass(frozen=True)
class Info:
    """What a file's header says. The first four fields describe the first frame."""

    shape: tuple[int, ...]
    dtype: np.dtype
    mode: str | None
    """The Pillow mode, or None for a plain array."""
    tile_shape: tuple[int, int]
    frames: int
    effort: str
    methods: tuple[str, ...]
    version: int


def encode(array: np.ndarray, *, effort: str = "default", method: str = "auto", threads: int | None = None) -> bytes:
    """Compress a (height, width) or (height, width, channels) array of bools, integers or floats.

    `effort` is "fast", "default" or "max". `method` is "auto", "ctw", "pcontext", "bitplane" or "ctm".
    `threads` defaults to all cores and does not change the bytes.
    """
    return encode_frames([Frame(array)], effort=effort, method=method, threads=threads)


def decode(
    data: Buffer,
    *,
    threads: int | None = None,
    box: Sequence[int] | None = None,
    frame: int | None = None,
    limits: Limits | None = None,
) -> np.ndarray:
    """Return the array that was encoded, or raise CtwiError.

    `box` is (left, top, right, bottom): only the tiles under it are decoded. A file of several frames comes
    back stacked along a new first axis unless `frame` picks one. A palette image comes back as its indices.
    """
    reader = Reader(data, limits)
    if frame is None and len(reader) > 1:
        return reader.stack(range(len(reader)), box=box, threads=threads)
    return reader.stack(reader.only(frame or 0), box=box, threads=threads)[0]


def inspect(data: Buffer, *, limits: Limits | None = None) -> Info:
    """Describe a file from its header alone; `data` may stop after the header."""
    header = read_header(as_bytes(data), limits or Limits())
    first = header.layouts[0]
    return Info(
        shape=first.shape,
        dtype=first.dtype,
        mode=first.mode,
        tile_shape=first.tile_shape,
        frames=len(header.layouts),
        effort=header.effort,
        methods=header.codings,
        version=header.version,
    )
