"""What the writers share."""

import io
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np
from PIL import Image

from ..._base.image.frame import Frame

PLAIN_MODES = (None, "1", "L", "LA", "P", "PA", "RGB", "RGBA", "I;16", "I;16L", "I;16B", "I;16N")


class CannotHold(Exception):
    """The message completes "PNG cannot hold ..."."""


def require_plain(frames: Sequence[Frame], bits: int, *, several: bool = True) -> None:
    """Gray, palette or RGB frames of one size, with unsigned samples of at most `bits`."""
    if len(frames) > 1 and not several:
        raise CannotHold("several frames")
    for frame in frames:
        pixels = frame.pixels
        channels = np.atleast_3d(frame.pixels).shape[2]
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


def _numbers(count: int, most: float) -> Callable[[Any], bool]:
    def fits(value: Any) -> bool:
        values = value if count and isinstance(value, tuple | list) else [value]
        return len(values) == (count or 1) and all(isinstance(n, Real) and 0 <= float(n) < most for n in values)

    return fits


_KINDS: dict[str, Callable[[Any], bool]] = {
    **dict.fromkeys(("icc_profile", "exif", "comment", "xmp"), lambda value: isinstance(value, bytes)),
    "dpi": _numbers(2, 4e6),
    "aspect": _numbers(2, 1 << 32),
    "gamma": _numbers(0, 4e4),
    "chromaticity": _numbers(8, 4e4),
    "duration": _numbers(0, 1 << 62),
    "srgb": lambda value: isinstance(value, int) and 0 <= value < 256,
    "loop": lambda value: isinstance(value, int) and 0 <= value < 1 << 32,
    "background": lambda value: _numbers(4, 256)(value) and all(isinstance(each, int) for each in value),
}


def typed(info: dict[Any, Any]) -> dict[str, Any]:
    """The entries that formats have a field for. Text may have any key, so a name alone proves nothing."""
    return {key: value for key, value in info.items() if key in _KINDS and _KINDS[key](value)}


def milliseconds(frame: Frame) -> int:
    return round(float(typed(frame.notes.info).get("duration", 0)))
