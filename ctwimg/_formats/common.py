"""What the format modules share."""

import io
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from .._base.errors import CtwiError
from .._base.frame import Frame
from .._base.limits import Limits

_PLAIN_MODES = (None, "1", "L", "LA", "P", "PA", "RGB", "RGBA", "I;16", "I;16L", "I;16B", "I;16N")


class Loaded(NamedTuple):
    frames: list[Frame]
    dropped: Sequence[str] = ()
    """What the file holds and the frames do not."""


class CannotHold(Exception):
    """The message completes "PNG cannot hold ..."."""


def lossy(codec: str) -> str:
    return f"the lossy {codec} stream (its decoded pixels are stored, so the result will be larger)"


def check_size(width: int, height: int, frames: int = 1) -> None:
    if width * height > Limits.pixels or 4 * width * height * frames > 4 * Limits.image_bytes:
        raise CtwiError(f"the file claims {frames} frame(s) of {width}x{height} pixels, which is over the limit")


def plain_mode(pixels: np.ndarray) -> str | None:
    """The mode of gray or RGB samples, with or without alpha, if Pillow has one."""
    modes = {"|b1": {0: "1"}, "|u1": {0: "L", 2: "LA", 3: "RGB", 4: "RGBA"}, "<u2": {0: "I;16"}}
    return modes.get(pixels.dtype.str, {}).get(pixels.shape[2] if pixels.ndim == 3 else 0)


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
        colours = frame.mode if frame.mode not in _PLAIN_MODES else frame.notes.source.get("tiff", {}).get("colours")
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
