"""The public functions: arrays, and whole files."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._archive.opening import picture_of
from ._archive.restoring import Restorer
from ._base.fields import Buffer
from ._base.frame import Frame, Notes
from ._base.limits import Limits
from ._base.options import check_options
from ._base.threads import thread_count
from ._file.container import Original, read_header, untiled
from ._file.reader import Reader, as_bytes
from ._file.writer import encode_frames


@dataclass(frozen=True)
class Info:
    """What a file's header says. The first four fields describe the first frame.

    A file whose original has no picture that can be shown has 0 frames of shape (0, 0).
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    mode: str | None
    """The Pillow mode, or None for a plain array."""
    tile_shape: tuple[int, int]
    frames: int
    effort: str
    methods: tuple[str, ...]
    version: int
    original: Original | None = None
    """The file that `restore` returns, if there is one."""


def encode(
    array: np.ndarray, *, effort: str = "default", method: str = "auto", threads: int | None = None, stack: bool = False
) -> bytes:
    """Compress a (height, width) or (height, width, channels) array of bools, integers or floats.

    `effort` is "fast", "default" or "max". `method` is "auto", "ctw", "pcontext", "bitplane" or "ctm".
    `threads` defaults to all cores and does not change the bytes. With `stack`, the array has one more axis in
    front, of slices or time steps, and each is a frame.
    """
    return encode_frames(_slices(array) if stack else [Frame(array)], effort=effort, method=method, threads=threads)


def _slices(array: np.ndarray) -> list[Frame]:
    if not isinstance(array, np.ndarray):
        raise TypeError(f"expected a NumPy array, not {type(array).__name__}")
    if array.ndim not in (3, 4) or not len(array):
        raise ValueError(
            f"a stack has the shape (frames, height, width[, channels]) with at least one frame, not {array.shape}"
        )
    # Only this note tells a stack of one from a picture.
    return [Frame(each, None, Notes(origin={"volume": 0} if len(array) == 1 else {})) for each in array]


def _is_volume(stored: Reader) -> bool:
    return bool(stored.metadata) and not stored.header.keepsake and "volume" in stored.notes(0).origin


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
    stored = Reader(data, limits)
    reader = picture_of(stored)
    if frame is None and (len(reader) > 1 or _is_volume(stored)):
        return reader.stack(range(len(reader)), box=box, threads=threads)
    return reader.stack(reader.only(frame or 0), box=box, threads=threads)[0]


def inspect(data: Buffer, *, limits: Limits | None = None) -> Info:
    """Describe a file from its header alone; `data` may stop after the header."""
    header = read_header(as_bytes(data), limits or Limits())
    first = header.shown.first or untiled((0, 0), np.uint8, None)
    return Info(
        shape=first.shape,
        dtype=first.dtype,
        mode=first.mode,
        tile_shape=first.tile_shape,
        frames=header.shown.frames,
        effort=header.effort,
        methods=header.codings,
        version=header.version,
        original=header.keepsake.original if header.keepsake else None,
    )


def compress(
    data: Buffer, *, name: str | None = None, effort: str = "default", method: str = "auto", threads: int | None = None
) -> bytes:
    """Compress a whole file, such as a PNG or a TIFF, so that `restore` returns it byte for byte.

    Any bytes are accepted; what is not understood is kept as it is. `name` is stored with them. The other options are
    those of `encode`.
    """
    from ._archive.packing import pack
    from ._archive.storing import Settings

    check_options(effort, method)
    if not isinstance(name, str | None):
        raise TypeError(f"name must be a string or None, not {type(name).__name__}")
    source = data if isinstance(data, bytes) else as_bytes(data, "a file").tobytes()
    return b"".join(pack(source, name, Settings(effort, method, thread_count(threads), Limits())).parts)


def restore(data: Buffer, *, threads: int | None = None, limits: Limits | None = None) -> bytes:
    """Return the file that `compress` was given, or raise CtwiError."""
    return b"".join(Restorer(Reader(data, limits), thread_count(threads)).parts())
