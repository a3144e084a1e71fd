"""Other image formats, read and written exactly.

A format is a module with ``read(data) -> Loaded`` and, unless it is lossy, ``write(frames) -> bytes``. What only that
format can express goes into ``notes.source[name]``, with plain words for it under "extras".
"""

import re
import struct
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from .._base.colours import to_rgba
from .._base.errors import CtwiError
from .._base.frame import Frame
from .common import CannotHold, Loaded
from .pillow_frames import TIFF_LAYOUT_TAGS
from .tiff_tags import from_exif

_SIGNATURES = {
    "png": rb"\x89PNG\r\n\x1a\n",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "pnm": rb"P[1-6][\s#]",
    "gif": rb"GIF8[79]a",
    "bmp": rb"BM.{12}[\x0c\x28\x34\x38\x6c\x7c]\0\0\0",
    "webp": rb"RIFF....WEBP",
    "jpeg": rb"\xff\xd8\xff",
}


class Written(NamedTuple):
    data: bytes
    dropped: list[str]


def identify(head: bytes) -> str | None:
    return next((name for name, pattern in _SIGNATURES.items() if re.match(pattern, head, re.DOTALL)), None)


def module(name: str) -> Any:
    return import_module(f".{name}", __name__)


def read(data: bytes) -> Loaded:
    name = identify(data)
    if name is None:
        raise CtwiError("not a PNG, TIFF, PNM, GIF, BMP, WebP or JPEG image" if data else "the file is empty")
    try:
        loaded: Loaded = module(name).read(data)
    except (CtwiError, MemoryError):
        raise
    except Exception as error:  # every library has its own idea of how to report damage
        raise CtwiError(f"cannot read this {name.upper()} file: {error or type(error).__name__}") from error
    if not loaded.frames:
        raise CtwiError(f"this {name.upper()} file holds no image")
    return loaded


def write(frames: Sequence[Frame], name: str) -> Written:
    """Refuses unless the file reads back with the same samples, and lists whatever else it lost."""
    try:
        if not all(frame.pixels.size for frame in frames):
            raise CtwiError("no image format holds an image without pixels: read it with ctwimg.decode")
        data = module(name).write(frames)
        back = read(data).frames
        if not same_picture(frames, back):
            raise CannotHold("these samples exactly")
    except CannotHold as error:
        other = next((each for each in frames[0].notes.source if each in _SIGNATURES and each != name), "tiff")
        advice = "read it with ctwimg.decode or Pillow" if other == name else f"{other.upper()} can (--format {other})"
        raise CtwiError(f"{name.upper()} cannot hold {error}; {advice}") from None
    dropped = [loss for frame, after in zip(frames, back, strict=True) for loss in _losses(frame, after, name)]
    return Written(data, list(dict.fromkeys(dropped)))


def same_samples(first: np.ndarray, second: np.ndarray) -> bool:
    """Bit for bit, whatever the byte order."""
    if np.atleast_3d(first).shape != np.atleast_3d(second).shape or first.dtype.str[1:] != second.dtype.str[1:]:
        return False
    bits = [each.view(each.dtype.str.replace("f", "u")) for each in (first, second)]
    return np.array_equal(np.atleast_3d(bits[0]), np.atleast_3d(bits[1]))


def same_picture(first: Sequence[Frame], second: Sequence[Frame]) -> bool:
    """The same samples or, where one side has palettes, gray or no alpha, the same colours."""

    def same(one: Frame, other: Frame) -> bool:
        if (one.mode in ("P", "PA")) == (other.mode in ("P", "PA")) and same_samples(one.pixels, other.pixels):
            return True
        return _is_plain(one) and _is_plain(other) and same_samples(to_rgba(one), to_rgba(other))

    return len(first) == len(second) and all(map(same, first, second))


def _is_plain(frame: Frame) -> bool:
    return frame.pixels.dtype.str[1:] in ("b1", "u1", "u2") and frame.pixels.shape[2:] <= (4,)


def _losses(frame: Frame, back: Frame, name: str) -> list[str]:
    losses = []
    if not same_samples(frame.pixels, back.pixels):
        losses.append(f"mode {frame.mode or frame.pixels.dtype} (the same colours are stored as {back.mode})")
    for key, value in frame.notes.info.items():
        applied = key == "transparency" and _is_plain(frame) and same_samples(to_rgba(frame), to_rgba(back))
        if key not in _HOUSEKEEPING and not applied and not _survives(value, back.notes.info.get(key)):
            losses.append(f"metadata {key}")
    for source, notes in frame.notes.source.items():
        losses += [] if source == name else notes.get("extras", [])
    return losses


# What Pillow notes about how a file was encoded, rather than about the image.
_HOUSEKEEPING = frozenset(
    "adobe adobe_transform background bbox blend compression default_image disposal extension interlace jfif "  # noqa: SIM905
    "jfif_density jfif_unit jfif_version progression progressive timestamp version".split()
)


def _same_exif(value: bytes, back: bytes) -> bool:
    """TIFF holds the tags themselves, in another layout."""
    try:
        tags, kept = ([e for e in sorted(from_exif(b)[1]) if e[0] not in TIFF_LAYOUT_TAGS] for b in (value, back))
    except (KeyError, ValueError, struct.error):
        return False
    return tags == kept


def _survives(value: Any, back: Any) -> bool:
    if isinstance(value, bytes) and isinstance(back, bytes):
        return value.removeprefix(b"Exif\0\0") == back.removeprefix(b"Exif\0\0") or _same_exif(value, back)
    try:  # formats round resolutions and times to their own units
        return bool(np.allclose(np.array(value, float), np.array(back, float), rtol=2e-3))
    except (TypeError, ValueError):
        return bool(value == back)
