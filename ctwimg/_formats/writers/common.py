"""What the writers share."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from PIL import Image

from ..._base.frame import Frame

PLAIN_MODES = (None, "1", "L", "LA", "P", "PA", "RGB", "RGBA", "I;16", "I;16L", "I;16B", "I;16N")


class CannotHold(Exception):
    """The message completes "PNG cannot hold ..."."""


def require_plain(frames: Sequence[Frame], bits: int, *, several: bool = True) -> None:
    """Gray, palette or RGB frames of one size, with unsigned samples of at most `bits`."""
    if len(frames) > 1 and not several:
        raise CannotHold("several frames")
    for frame in frames:
        pixels, channels = frame.pixels, np.atleast_3d(frame.pixels).shape[2]
        if pixels.dtype.kind not in "bu" or 8 * pixels.itemsize > bits:
            raise CannotHold(f"{pixels.dtype.name} samples")
        if channels > (1 if pixels.dtype == bool else 4):
            raise CannotHold(f"{channels} channels of {pixels.dtype.name}")
        colours = frame.mode if frame.mode not in PLAIN_MODES else frame.notes.origin.get("colours", [None])[0]
        if colours:
            raise CannotHold(f"{colours} colours")
        if pixels.shape[:2] != frames[0].pixels.shape[:2]:
            raise CannotHold("frames of different sizes")


def squeezed(pixels: np.ndarray) -> np.ndarray:
    return pixels[..., 0] if pixels.shape[2:] == (1,) else pixels


def saved(image: Image.Image, name: str, **options: Any) -> bytes:
    file = io.BytesIO()
    image.save(file, name, **options)
    return file.getvalue()


def milliseconds(frame: Frame) -> int:
    return max(round(frame.notes.info.get("duration") or 0), 0)
