"""An image that Pillow opened from a JPEG is saved as that file's coefficients, if they still are its pixels."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from .._base.image.frame import Frame
from .._base.options import check_options
from .._encoder.writer import encode_coefficients
from .._file.jpeg_picture import FRAME_NOTE
from .._formats import open_source
from .._tiles.reconstruction import MODES, JpegFrame, reconstruct


def encode_as_jpeg(
    image: Image.Image,
    frames: Sequence[Frame],
    effort: str = "default",
    method: str = "auto",
    threads: int | None = None,
) -> bytes | None:
    """The metadata is the frames', so that whatever the caller removed stays out."""
    check_options(effort, method)
    stored = _coefficients(image) if method == "auto" and image.format in ("JPEG", "MPO") else []
    if stored and len(frames) == 1:
        stored = stored[image.tell() : image.tell() + 1]
    if len(stored) != len(frames) or not all(map(_shows, stored, frames)):
        return None
    kept = (
        replace(each, notes=replace(frame.notes, origin={FRAME_NOTE: each.notes.origin[FRAME_NOTE]}))
        for each, frame in zip(stored, frames, strict=True)
    )
    return encode_coefficients(list(kept), effort, threads)


def _coefficients(image: Image.Image) -> list[Frame]:
    """Pillow lets go of a file object once it has loaded the pixels, so only a named file can be read again."""
    from .._formats.jpeg.reader import coefficient_frames

    with suppress(OSError, TypeError, ValueError):
        path = Path(os.fsdecode(getattr(image, "filename", "")))
        return coefficient_frames(open_source(path.read_bytes())) if path.is_file() else []
    return []


def _shows(stored: Frame, frame: Frame) -> bool:
    assert stored.grid
    pixels = reconstruct(stored.pixels, stored.grid, JpegFrame(*stored.notes.origin[FRAME_NOTE]))
    return frame.mode == MODES[len(stored.grid.sampling)] and np.array_equal(pixels, frame.pixels)
