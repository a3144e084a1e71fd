"""Any frame as a gray or RGB image of 8 bits, with or without alpha."""

import io
import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from PIL import Image

from .._base.image.colours import to_rgba
from .._base.image.frame import Frame
from .._formats.pillow.frames import to_image
from .orientation import BOTTOM_UP, exif_orientation, upright

_BOTTOM_UP = ("fits", "nifti")  # their first row is the lowest
_CONVERTED = {"CMYK": "RGB", "YCbCr": "RGB", "HSV": "RGB", "LAB": "RGB", "RGBX": "RGB", "RGBa": "RGBA", "La": "LA"}
_PROFILE_SPACES = {"L": b"GRAY", "LA": b"GRAY", "RGB": b"RGB ", "RGBA": b"RGB ", "CMYK": b"CMYK"}
_SURVEYED_PIXELS, _CLIPPED_PERCENT = 1 << 18, 0.1
_SCALED_AT_ONCE = 1 << 20


class Window(NamedTuple):
    """The values that are shown as black and as white."""

    low: float
    high: float


def needs_window(frame: Frame) -> bool:
    return frame.pixels.dtype not in (np.bool_, np.uint8)


def thinned(frame: Frame, step: int) -> Frame:
    """Every so many pixels each way."""
    return Frame(frame.pixels[::step, ::step], frame.mode, frame.notes)


def _colours_and_alpha(frame: Frame) -> tuple[np.ndarray, np.ndarray | None]:
    """Of samples that are neither gray nor RGB, the first channel is shown."""
    pixels = np.atleast_3d(frame.pixels)
    channels = pixels.shape[2]
    is_plain = "colours" not in frame.notes.origin
    count = 3 if channels in (3, 4) else 1
    has_alpha = is_plain and channels in (2, 4) and pixels.dtype.kind == "u" and pixels.itemsize <= 2
    return pixels[..., :count], pixels[..., count] if has_alpha else None


def windows(frame: Frame) -> tuple[Window, Window]:
    """One that suits it, and that of all its finite values."""
    colours = _colours_and_alpha(frame)[0]
    step = math.isqrt(colours.shape[0] * colours.shape[1] // _SURVEYED_PIXELS) + 1
    with np.errstate(invalid="ignore"):  # a signalling NaN
        values = colours[::step, ::step].astype(np.float64)
    values = values[np.abs(values) < np.finfo(np.float32).max]  # the largest float often stands for no data
    if not values.size:
        return Window(0, 1), Window(0, 1)
    whole = Window(float(values.min()), float(values.max()))
    if colours.shape[2] == 3 and colours.dtype.str[1:] == "u2" and whole.high > 1 << 14:  # a photograph
        return Window(0, 65535), Window(0, 65535)
    usual = Window(*np.percentile(values, (_CLIPPED_PERCENT, 100 - _CLIPPED_PERCENT)).tolist())
    return usual if usual.low < usual.high else whole, whole


def _scaled(samples: np.ndarray, window: Window) -> np.ndarray:
    """NaN is black."""
    out = np.empty(samples.shape, np.uint8)
    rows = _SCALED_AT_ONCE // samples[0].size + 1
    gain = 255 / (window.high - window.low) if window.high != window.low else 255
    with np.errstate(all="ignore"):
        for top in range(0, len(samples), rows):
            values = (samples[top : top + rows].astype(np.float64) - window.low) * gain + 0.5
            out[top : top + rows] = np.fmin(np.fmax(values, 0), 255)
    return out


def _in_8_bits(frame: Frame, window: Window | None) -> Image.Image:
    if frame.mode in _CONVERTED:
        return to_image(frame)
    has_key = isinstance(frame.notes.info.get("transparency"), int | tuple) and not needs_window(frame)
    if frame.mode in ("P", "PA") or (has_key and frame.pixels.shape[2:] in ((), (3,))):
        with suppress(ValueError, OverflowError):  # a key of the wrong kind
            return Image.fromarray(to_rgba(frame))
    colours, alpha = _colours_and_alpha(frame)
    if colours.dtype == bool:
        colours = colours * np.uint8(255)
    elif needs_window(frame):
        colours = _scaled(colours, window or windows(frame)[0])
    if frame.notes.info.get("photometric") == "MONOCHROME1":
        colours = ~colours
    if alpha is not None:
        colours = np.dstack([colours, (alpha >> 8 * (alpha.itemsize - 1)).astype(np.uint8)])
    return Image.fromarray(colours[..., 0] if colours.shape[2] == 1 else colours)


def _profile(frame: Frame, image: Image.Image) -> bytes | None:
    profile = frame.notes.info.get("icc_profile")
    return profile if isinstance(profile, bytes) and profile[16:20] == _PROFILE_SPACES.get(image.mode) else None


def in_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    """As it is, if the profile cannot be used."""
    if not profile:
        return image
    try:
        from PIL import ImageCms

        colours = image.convert(image.mode.removesuffix("A"))
        result = ImageCms.profileToProfile(
            colours, io.BytesIO(profile), ImageCms.createProfile("sRGB"), outputMode="RGB"
        )
    except Exception:  # Pillow may lack littlecms, and that has its own errors
        return image
    assert result
    if image.mode.endswith("A"):
        result.putalpha(image.getchannel("A"))
    return result


def _turned(frame: Frame, source_format: str | None) -> Frame:
    orientation = BOTTOM_UP if source_format in _BOTTOM_UP else exif_orientation(frame.notes)
    return Frame(upright(frame.pixels, orientation), frame.mode, frame.notes)


def render(frame: Frame, source_format: str | None, window: Window | None = None) -> Image.Image:
    """Its `info` holds only the profile, if that still applies."""
    image = _in_8_bits(_turned(frame, source_format), window)
    if image.mode == "CMYK":
        image = in_srgb(image, _profile(frame, image))
    if image.mode in _CONVERTED:
        image = image.convert(_CONVERTED[image.mode])
    profile = _profile(frame, image)
    image.info = {"icc_profile": profile} if profile else {}
    return image
