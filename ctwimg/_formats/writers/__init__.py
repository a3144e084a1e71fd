"""Conversions: frames written anew in another format, and a list of what that format could not hold.

A writer is a module with ``write(frames) -> bytes``, which raises CannotHold for samples that do not fit.
"""

import struct
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from ..._base.colours import to_rgba
from ..._base.errors import CtwiError
from ..._base.frame import Frame
from .. import read
from ..likeness import is_plain, same_picture, same_samples
from ..tiff_tags import LAYOUT_TAGS, from_exif
from .common import PLAIN_MODES as PLAIN_MODES
from .common import CannotHold

NAMES = ("png", "tiff", "pnm", "gif", "bmp", "webp")


class Written(NamedTuple):
    data: bytes
    dropped: list[str]


def write(
    frames: Sequence[Frame], name: str, own: Callable[[], bytes] | None = None, source: str | None = None
) -> Written:
    """Refuses unless the file reads back with the same samples.

    `source` is the format that the frames came from, and `own` may write that one in the writer's place.
    """
    try:
        if not all(frame.pixels.size for frame in frames):
            raise CtwiError("no image format holds an image without pixels: read it with ctwimg.decode")
        data = own() if own else import_module(f".{name}", __name__).write(frames)
        back = read(data)
        if not same_picture(frames, back):
            raise CannotHold("these samples exactly")
    except CannotHold as error:
        other = source if source in NAMES and source != name else "tiff"
        advice = "read it with ctwimg.decode or Pillow" if other == name else f"{other.upper()} can (--format {other})"
        raise CtwiError(f"{name.upper()} cannot hold {error}; {advice}") from None
    dropped = losses(frames, back)
    dropped += [] if own else [extra for frame in frames for extra in frame.notes.origin.get("extras", ())]
    return Written(data, list(dict.fromkeys(dropped)))


def losses(frames: Sequence[Frame], back: Sequence[Frame]) -> list[str]:
    return [loss for frame, after in zip(frames, back, strict=True) for loss in _losses(frame, after)]


def _losses(frame: Frame, back: Frame) -> list[str]:
    losses = []
    if not same_samples(frame.pixels, back.pixels):
        losses.append(f"mode {frame.mode or frame.pixels.dtype} (the same colours are stored as {back.mode})")
    for key, value in frame.notes.info.items():
        applied = key == "transparency" and is_plain(frame) and same_samples(to_rgba(frame), to_rgba(back))
        if key not in _HOUSEKEEPING and not applied and not _survives(value, back.notes.info.get(key)):
            losses.append(f"metadata {key}")
    return losses


# What Pillow notes about how a file was encoded, rather than about the image.
_HOUSEKEEPING = frozenset(
    "adobe adobe_transform background bbox blend compression default_image disposal extension interlace jfif "  # noqa: SIM905
    "jfif_density jfif_unit jfif_version progression progressive timestamp version".split()
)


def _same_exif(value: bytes, back: bytes) -> bool:
    """TIFF holds the tags themselves, in another layout."""
    try:
        tags, kept = ([e for e in sorted(from_exif(b)[1]) if e[0] not in LAYOUT_TAGS] for b in (value, back))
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
