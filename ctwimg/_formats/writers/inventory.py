"""What a conversion loses: everything that the frames hold is listed, and then everything that the output holds."""

import struct
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._base.errors import OverLimit
from ..._base.image.colours import palette_table, to_rgba
from ..._base.image.frame import Frame
from ..._base.image.info import EXIF_PREFIX
from ..comparison import is_plain, same_samples
from ..tiff.names import LAYOUT_TAGS, Tag
from ..tiff.tags import Entry, as_exif, exif_directory

# What Pillow notes about how a file was encoded, rather than about the image.
_HOUSEKEEPING = frozenset(
    "adobe adobe_transform background bbox blend compression disposal extension interlace jfif "  # noqa: SIM905
    "jfif_density jfif_unit jfif_version progression progressive timestamp version".split()
)
_ROUNDED = ("dpi", "duration", "gamma", "chromaticity", "exif: the resolution")  # to each format's own units
_SLACK = 16  # bytes of padding


def losses(frames: Sequence[Frame], back: Sequence[Frame]) -> list[str]:
    return [loss for frame, after in zip(frames, back, strict=True) for loss in _losses(frame, after)]


def _losses(frame: Frame, back: Frame) -> Iterator[str]:
    has_palette = frame.mode in ("P", "PA")
    if not same_samples(frame.pixels, back.pixels) or (has_palette and back.mode not in ("P", "PA")):
        yield f"mode {frame.mode or frame.pixels.dtype} (the same colours are stored as {back.mode})"
    elif has_palette:
        entries = len(frame.notes.palette or b"") // len(frame.notes.palette_mode)
        if not np.array_equal(palette_table(frame.notes)[:entries], palette_table(back.notes)[:entries]):
            yield "unused colours of the palette"
    held, kept = _metadata(frame), _metadata(back)
    kept.setdefault("exif: the resolution", kept.get("dpi"))
    if "transparency" in held and is_plain(frame) and same_samples(to_rgba(frame), to_rgba(back)):
        del held["transparency"]
    lost = [name for name, value in held.items() if not _same(value, kept.get(name), name in _ROUNDED)]
    has_exif = "exif" in back.notes.info
    yield from ("metadata " + (name if has_exif or not name.startswith("exif: ") else "exif") for name in lost)
    kept_extras = back.notes.origin.get("extras", ())
    yield from (extra for extra in frame.notes.origin.get("extras", ()) if extra not in kept_extras)


def _metadata(frame: Frame) -> dict[str, Any]:
    items: dict[str, Any] = {}
    for key, value in frame.notes.info.items():
        if key == "exif" and isinstance(value, bytes):
            items |= {f"exif: {name}": part for name, part in _exif(value.removeprefix(EXIF_PREFIX)).items()}
        elif key not in _HOUSEKEEPING or (isinstance(value, str) and key != "compression"):
            items[str(key)] = value
    return items


def _exif(block: bytes) -> dict[str, Any]:
    """TIFF holds the tags themselves, in another layout. What depends on the layout is kept only by the same bytes."""
    try:
        directory = exif_directory(block)
    except (ValueError, struct.error, OverLimit):
        return {"a broken block": block}
    items = dict(_tags([e for e in directory.entries if e.code not in LAYOUT_TAGS - {Tag.XMP, Tag.ICC_PROFILE}]))
    resolution = directory.resolution()
    if resolution:
        items["the resolution"] = directory.dpi() or ("no unit", resolution)
    if directory.next:
        items["the thumbnail"] = block
    elif directory.lost or len(block.rstrip(b"\0")) > len(as_exif(directory.variant.order, directory.entries)) + _SLACK:
        items["data outside its tags"] = block
    if f"tag {Tag.EXIF_IFD}.{Tag.MAKER_NOTE}" in items:
        items["the place of the maker note, which may hold offsets"] = block
    return items


def _tags(entries: Sequence[Entry], parent: str = "tag ") -> Iterator[tuple[str, Any]]:
    for code, kind, _, value in entries:
        if isinstance(value, list):
            yield from _tags(value, f"{parent}{code}.")
        else:
            yield f"{parent}{code}", (kind, value)


def _same(value: Any, back: Any, rounded: bool) -> bool:
    if value == back or not rounded or isinstance(value, str | bytes):
        return bool(value == back)
    try:
        return bool(np.allclose(np.array(value, float), np.array(back, float), rtol=2e-3))
    except (TypeError, ValueError):
        return False
