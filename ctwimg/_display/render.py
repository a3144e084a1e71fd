"""Any frame as a gray or RGB image of 8 bits, with or without alpha."""

import io
from contextlib import suppress

import numpy as np
from PIL import Image

from .._base.image.colours import to_rgba
from .._base.image.frame import Frame
from .._formats.pillow.frames import to_image
from .._formats.tiff.names import ExtraSample, Photometric
from .contrast import needs_window, scaled, windows_of
from .hints import Hints, Window, hints_of
from .orientation import BOTTOM_UP, exif_orientation, upright

_BOTTOM_UP = ("fits", "nifti")  # their first row is the lowest
_CONVERTED = {"CMYK": "RGB", "YCbCr": "RGB", "HSV": "RGB", "LAB": "RGB", "RGBX": "RGB", "RGBa": "RGBA", "La": "LA"}
_PROFILE_SPACES = {"L": b"GRAY", "LA": b"GRAY", "RGB": b"RGB ", "RGBA": b"RGB ", "CMYK": b"CMYK"}
_RENDERED_AT_ONCE = 1 << 20  # pixels
# As a frame's `colours` note has them.
_MODES_OF_TIFF: dict[int, str] = {Photometric.CMYK: "CMYK", Photometric.LAB: "LAB", Photometric.YCBCR: "YCbCr"}
_ALPHA_NOTES = ((), ((ExtraSample.ALPHA,),), ((ExtraSample.PREMULTIPLIED_ALPHA,),))


def _colour_space(frame: Frame) -> str | None:
    """The mode of its first channels, if it is one that Pillow has but the frame is too deep or too wide for it."""
    note = frame.notes.origin.get("colours")
    if frame.mode or not isinstance(note, tuple) or frame.pixels.dtype.kind not in "uf":
        return None
    modes = (mode for photometric, mode in _MODES_OF_TIFF.items() if note[1:2] == (photometric,) or note == (mode,))
    return next((mode for mode in modes if np.atleast_3d(frame.pixels).shape[2] >= Image.getmodebands(mode)), None)


def _colours_and_alpha(frame: Frame) -> tuple[np.ndarray, np.ndarray | None]:
    """Of samples in no known colour space, the first channel is shown."""
    pixels, space = np.atleast_3d(frame.pixels), _colour_space(frame)
    channels, note = pixels.shape[2], frame.notes.origin.get("colours")
    if space:
        count = Image.getmodebands(space)
        has_alpha = channels > count and isinstance(note, tuple) and note[2:] in _ALPHA_NOTES
    else:
        count = 3 if channels in (3, 4) else 1
        has_alpha = note is None and channels in (2, 4) and pixels.dtype.kind == "u" and pixels.itemsize <= 2
    return pixels[..., :count], pixels[..., count] if has_alpha else None


def windows(frame: Frame) -> tuple[Window, Window] | None:
    """One that suits it, and one that holds all its data. None if its samples are shown as they are."""
    if not needs_window(frame) or _colour_space(frame):
        return None
    return windows_of(_colours_and_alpha(frame)[0], hints_of(frame.notes))


def _narrowed(samples: np.ndarray) -> np.ndarray:
    """From their whole range, which for floats is 0 to 1."""
    if samples.dtype.kind == "f":
        return (np.fmin(np.fmax(samples, 0), 1) * 255 + 0.5).astype(np.uint8)
    return (samples >> 8 * (samples.itemsize - 1)).astype(np.uint8)


def _in_8_bits(frame: Frame, window: Window | None, hints: Hints) -> Image.Image:
    if frame.mode in _CONVERTED:
        return _converted(to_image(frame), frame)
    has_key = isinstance(frame.notes.info.get("transparency"), int | tuple) and not window
    if frame.mode in ("P", "PA") or (has_key and frame.pixels.shape[2:] in ((), (3,))):
        with suppress(ValueError, OverflowError):  # a key of the wrong kind
            return Image.fromarray(to_rgba(frame))
    colours, alpha = _colours_and_alpha(frame)
    space = _colour_space(frame)
    if space:
        image = _converted(to_image(Frame(_narrowed(colours), space)), frame)
    else:
        shades = scaled(colours, window, hints) if window else _as_they_are(colours, hints)
        image = Image.fromarray(shades[..., 0] if shades.shape[2] == 1 else shades)
    if alpha is not None:
        image.putalpha(Image.fromarray(_narrowed(alpha)))
    return image


def _as_they_are(samples: np.ndarray, hints: Hints) -> np.ndarray:
    shades = samples * np.uint8(255) if samples.dtype == bool else samples
    return ~shades if hints.is_negative else shades


def _converted(image: Image.Image, frame: Frame) -> Image.Image:
    if image.mode == "CMYK":
        image = in_srgb(image, _profile(frame, image))
    return image.convert(_CONVERTED[image.mode]) if image.mode in _CONVERTED else image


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


def render(frame: Frame, source_format: str | None, window: Window | None = None, step: int = 1) -> Image.Image:
    """Each `step` by `step` pixels are averaged. Its `info` holds only the profile, if that still applies."""
    hints, own = hints_of(frame.notes), windows(frame)
    window = (window or own[0]) if own else None
    height, width = frame.pixels.shape[:2]
    rows = step * (_RENDERED_AT_ONCE // (step * width) + 1)
    bands = (Frame(frame.pixels[top : top + rows], frame.mode, frame.notes) for top in range(0, height, rows))
    pixels = np.concatenate([np.asarray(_in_8_bits(band, window, hints).reduce(step)) for band in bands])
    is_bottom_up = source_format in _BOTTOM_UP and not hints.is_top_down
    image = Image.fromarray(upright(pixels, BOTTOM_UP if is_bottom_up else exif_orientation(frame.notes)))
    profile = _profile(frame, image)
    image.info = {"icc_profile": profile} if profile else {}
    return image
