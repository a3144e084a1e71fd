"""The public functions: arrays, and whole files."""

import io
import os
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO, cast

import numpy as np

from ._archive.names import restored_name
from ._archive.opening import picture_of
from ._archive.repairing import REPAIRED, RepairingReader
from ._base.fields import Buffer
from ._base.files.ranges import as_bytes, in_file, in_memory, in_own_file
from ._base.image.frame import Frame, Notes
from ._base.limits import STREAMING, Limits, enforce
from ._base.options import MAGIC, check_options
from ._base.threads import thread_count
from ._file.container import Original, read_header, untiled
from ._file.reader import Reader
from ._recipe.original import OriginalReader
from ._recipe.restoring import require_original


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
    array: np.ndarray,
    *,
    effort: str = "default",
    method: str = "auto",
    threads: int | None = None,
    stack: bool = False,
    recovery: float = 0,
) -> bytes:
    """Compress a (height, width) or (height, width, channels) array of bools, integers or floats.

    `effort` is "fast", "default" or "max". `method` is "auto", "ctw", "pcontext", "bitplane" or "ctm".
    `threads` defaults to all cores and does not change the bytes. With `stack`, the array has one more axis in
    front, of slices or time steps, and each is a frame. `recovery` is the percentage to add as a recovery record.
    """
    from ._encoder.protection import check_recovery, protect_bytes
    from ._encoder.writer import encode_frames

    check_recovery(recovery)
    frames = _slices(array) if stack else [Frame(array)]
    return protect_bytes(encode_frames(frames, effort=effort, method=method, threads=threads), recovery)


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
    return bool(stored.metadata) and not stored.header.record and "volume" in stored.notes(0).origin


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
        version=header.outer_version,
        original=header.record.original if header.record else None,
    )


def compress(
    data: Buffer,
    *,
    name: str | None = None,
    effort: str = "default",
    method: str = "auto",
    threads: int | None = None,
    preview: bool = True,
    recovery: float = 0,
    limits: Limits | None = None,
) -> bytes:
    """Compress a whole file, such as a PNG or a TIFF, so that `restore` returns it byte for byte.

    Any bytes are accepted; what is not understood is kept as it is. `name` is stored with them. With `preview`, a
    large picture gets a small one for `ctwimg view`. A picture that is over the `limits` is not decoded, and stays as
    its bytes. The other options are those of `encode`.
    """
    from ._archive.compressing import compress_file
    from ._archive.storing import Settings
    from ._encoder.protection import check_recovery, protect_parts

    check_options(effort, method)
    check_recovery(recovery)
    if not isinstance(name, str | None):
        raise TypeError(f"name must be a string or None, not {type(name).__name__}")
    source = data if isinstance(data, bytes) else as_bytes(data, "a file").tobytes()
    settings = Settings(effort, method, thread_count(threads), limits or Limits(), preview=preview)
    return b"".join(protect_parts(compress_file(source, name, settings).parts, recovery))


def restore(data: Buffer, *, threads: int | None = None, limits: Limits | None = None) -> bytes:
    """Return the file that `compress` was given, or raise CtwiError.

    Damage that a recovery record can make good is repaired in memory, with a warning.
    """
    file = RepairingReader(in_memory(data), limits)
    original = b"".join(file.original_parts(thread_count(threads)))
    if file.is_repaired:
        warnings.warn(f"this .ctwi file {REPAIRED}", stacklevel=2)
    return original


def open_original(
    file: str | bytes | os.PathLike | IO[bytes], *, threads: int | None = None, limits: Limits | None = None
) -> IO[bytes]:
    """Open the file that was compressed, read-only and seekable. Only what a read touches is fetched and decoded.

    `file` is a path, or a seekable binary file, which is left open. The result has the original's `name`.
    """
    workers = thread_count(threads)
    with ExitStack() as cleanup:
        if isinstance(file, str | bytes | os.PathLike):
            if isinstance(file, bytes) and file.startswith(MAGIC):
                raise TypeError("expected a path or a file, not the bytes of one: wrap them in io.BytesIO")
            own_name = os.fsdecode(file)
            ranges = in_own_file(cleanup.enter_context(open(file, "rb", buffering=0)))
        elif isinstance(file, io.TextIOBase) or not (hasattr(file, "read") and hasattr(file, "seek")):
            raise TypeError(f"expected a path or a seekable binary file, not {type(file).__name__}")
        else:
            own_name = str(getattr(file, "name", "original"))
            ranges = in_file(file)
        reader = Reader(ranges, limits or STREAMING)
        original = require_original(reader).original
        enforce(reader.limits, "original_bytes", original.size)
        name = restored_name(original, os.path.basename(own_name))
        opened = OriginalReader(reader, workers)
        return cast(IO[bytes], opened.as_file(name, cleanup.pop_all().close))
