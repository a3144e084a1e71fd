"""Between Pillow's images and the image record."""

import warnings
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from PIL import Image, ImagePalette, TiffImagePlugin

from ..._base.errors import CtwiError
from ..._base.image.frame import MODES, Frame, Notes, frame_shape
from ..._file.metadata import to_wire
from ..tiff.names import LAYOUT_TAGS, Tag

_OPTIONS = ("icc_profile", "exif", "xmp", "dpi", "gamma", "transparency", "duration", "loop", "comment")
_GRAY_MODES = {"b1": "1", "u1": "L", "u2": "I;16", "i1": "I", "i2": "I", "i4": "I", "f2": "F", "f4": "F"}
_COLOUR_MODES = {2: "LA", 3: "RGB", 4: "RGBA"}


def natural_mode(shape: tuple[int, ...], dtype: np.dtype) -> str | None:
    """The Pillow mode that holds every value of a plain array, if there is one."""
    if shape[2:] in ((), (1,)):
        return "I;16B" if dtype.str == ">u2" else _GRAY_MODES.get(dtype.str[1:])
    return _COLOUR_MODES.get(shape[2]) if dtype == np.uint8 else None


def require_mode(mode: str | None, shape: tuple[int, ...], dtype: np.dtype) -> str:
    mode = mode or natural_mode(shape, dtype)
    if mode is None:
        raise CtwiError(
            f"Pillow has no mode for {dtype.name} samples of shape {shape}: read the file with ctwimg.decode or imageio"
        )
    return mode


def make_palette(notes: Notes) -> ImagePalette.ImagePalette | None:
    """Pillow hands it to the core image when that is loaded."""
    if notes.palette is None:
        return None
    palette = ImagePalette.ImagePalette(notes.palette_mode, notes.palette)
    palette.dirty = 1
    return palette


def make_info(notes: Notes) -> dict[Any, Any]:
    """In the types that Pillow's other plugins expect."""
    info: dict[Any, Any] = _with_xmp_as_bytes(notes.info)
    for key in ("dpi", "resolution"):
        if isinstance(info.get(key), tuple):
            info[key] = tuple(TiffImagePlugin.IFDRational(n) if isinstance(n, Fraction) else n for n in info[key])
    return info


def _with_xmp_as_bytes(info: dict[Any, Any]) -> dict[Any, Any]:
    xmp = info.get("xmp")
    return info | ({"xmp": xmp.encode(errors="surrogatepass")} if isinstance(xmp, str) else {})


def to_image(frame: Frame) -> Image.Image:
    mode = require_mode(frame.mode, frame.pixels.shape, frame.pixels.dtype)
    pixels = np.ascontiguousarray(frame.pixels, MODES[mode][0])
    size = pixels.shape[1::-1]
    raw_mode = "1;8" if mode == "1" else mode
    image = Image.frombytes(mode, (size[0], size[1]), pixels.reshape(-1).view(np.uint8).data, "raw", raw_mode)
    if frame.notes.palette is not None and mode in ("P", "PA"):
        try:
            image.putpalette(frame.notes.palette, frame.notes.palette_mode)
        except ValueError as error:
            raise CtwiError("Pillow cannot take this palette") from error
    image.info = make_info(frame.notes)
    return image


def to_frame(image: Image.Image, options: Mapping[str, Any] | None = None) -> Frame:
    """The current frame with its metadata, which Pillow's save options override; None removes an entry."""
    image.load()  # some text and EXIF come after the samples
    if image.mode not in MODES:
        raise CtwiError(f"cannot write mode {image.mode} as CTWI")
    dtype, channels = MODES[image.mode]
    raw = image.tobytes("raw", "L" if image.mode == "1" else image.mode)
    pixels = np.frombuffer(raw, dtype).reshape(frame_shape(image.height, image.width, channels))
    return Frame(pixels != 0 if image.mode == "1" else pixels, image.mode, notes_of(image, options))


def notes_of(image: Image.Image, options: Mapping[str, Any] | None = None) -> Notes:
    info = dict(image.info)
    exif = _tiff_exif(image.getexif()) if isinstance(image, TiffImagePlugin.TiffImageFile) else None
    if exif:
        info["exif"] = exif
    notes = Notes(info=_storable(override(info, options or {})))
    if image.mode in ("P", "PA") and image.palette is not None:
        colours = image.getpalette(None)  # in the core's mode: `image.palette.mode` goes stale
        notes.palette = bytes(colours or b"")
        notes.palette_mode = image.im.getpalettemode() if colours else "RGB"
    return notes


def _tiff_exif(tags: Image.Exif) -> bytes | None:
    """The descriptive tags of a TIFF page as an EXIF block."""
    exif = Image.Exif()
    for tag in sorted(tags.keys() - LAYOUT_TAGS):
        exif[tag] = tags.get_ifd(tag) if tag in (Tag.EXIF_IFD, Tag.GPS_IFD) else tags[tag]
    if Tag.INTEROPERABILITY_IFD in exif.get(Tag.EXIF_IFD, ()):
        exif[Tag.EXIF_IFD][Tag.INTEROPERABILITY_IFD] = tags.get_ifd(Tag.INTEROPERABILITY_IFD)
    for tag in exif:
        exif[tag] = _with_raw_text(exif[tag])
    return exif.tobytes() if exif else None


class _RawText(str):
    """Pillow reads a tag's text as Latin-1, but would write it as ASCII with question marks."""

    def encode(self, encoding: str = "", errors: str = "") -> bytes:
        return str.encode(self, "latin-1" if max(self, default="") <= "\xff" else "utf-8", "replace")


def _with_raw_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {tag: _with_raw_text(each) for tag, each in value.items()}
    return _RawText(value) if isinstance(value, str) else value


def override(info: dict[Any, Any], options: Mapping[str, Any]) -> dict[Any, Any]:
    changes = _with_xmp_as_bytes({name: options[name] for name in _OPTIONS if name in options})
    changes |= dict(options.get("text") or {})
    if isinstance(changes.get("exif"), Image.Exif):
        changes["exif"] = changes["exif"].tobytes()
    return {key: value for key, value in (info | changes).items() if value is not None or key not in changes}


def _storable(info: dict[Any, Any]) -> dict[Any, Any]:
    """Other plugins and programs may leave any object in an image's info."""
    kept = {}
    for key, value in info.items():
        try:
            to_wire(key), to_wire(value)
            kept[key] = value
        except TypeError as error:
            warnings.warn(f"metadata {key!r} cannot be kept: {error}", stacklevel=2)
    return kept
