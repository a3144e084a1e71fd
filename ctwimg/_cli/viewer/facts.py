"""A frame's kind and metadata, as rows of short text."""

import io
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from PIL import ExifTags

from ..._base.errors import OverLimit
from ..._base.formats import format_title
from ..._base.image.frame import Frame
from ..._formats.tiff.names import FieldType, Tag
from ..._formats.tiff.tags import Entry, exif_directory
from ..batch.summary import kind_of

_LONGEST_TEXT, _MOST_ROWS, _MOST_NUMBERS = 2000, 300, 16
_RATIONALS: dict[int, str] = {FieldType.RATIONAL: "II", FieldType.SRATIONAL: "ii"}
_NUMBER_LETTERS: dict[int, str] = {
    FieldType.BYTE: "B",
    FieldType.SBYTE: "b",
    FieldType.SHORT: "H",
    FieldType.SSHORT: "h",
    FieldType.LONG: "I",
    FieldType.SLONG: "i",
    FieldType.LONG8: "Q",
    FieldType.SLONG8: "q",
    FieldType.FLOAT: "f",
    FieldType.DOUBLE: "d",
}
_TITLES = {"icc_profile": "Profile", "dpi": "Dots an inch", "xmp": "XMP", "duration": "Duration (ms)"}
_INTERNAL = ("jfif", "jfif_version", "jfif_unit", "jfif_density", "adobe", "adobe_transform", "progression")

Row = tuple[str, str]


def describe_frame(frame: Frame, source_format: str | None) -> list[Row]:
    height, width, *channels = frame.pixels.shape
    rows = [("Pixels", f"{width:,} \N{MULTIPLICATION SIGN} {height:,}")]
    rows.append(("Samples", kind_of(frame.mode, channels[0] if channels else 1, frame.pixels.dtype)))
    if source_format:
        rows.append(("Format", format_title(source_format)))
    for key, value in frame.notes.info.items():
        if key == "exif" and isinstance(value, bytes):
            rows += _exif_rows(value)
        elif key == "icc_profile" and isinstance(value, bytes):
            rows.append((_TITLES[key], _profile_name(value)))
        elif key not in _INTERNAL:
            rows.append((_TITLES.get(key) or _text(key), _text(value)))
    return rows[:_MOST_ROWS]


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        text = value[: _LONGEST_TEXT + 1].strip(b"\0 ").decode("utf-8", "replace")
        if not all(char.isprintable() or char.isspace() for char in text) or text.count("\ufffd") > len(text) // 8:
            return f"{len(value):,} bytes"
    elif isinstance(value, tuple | list):
        text = ", ".join(map(_text, value[:_MOST_NUMBERS])) + (", …" if len(value) > _MOST_NUMBERS else "")
    elif isinstance(value, dict):
        text = "\n".join(f"{_text(key)}: {_text(each)}" for key, each in list(value.items())[:_MOST_NUMBERS])
    else:
        text = f"{value:.7g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"


def _profile_name(profile: bytes) -> str:
    with suppress(Exception):  # Pillow may lack littlecms, and that has its own errors
        from PIL import ImageCms

        return _text(ImageCms.getProfileDescription(io.BytesIO(profile)).strip())
    return f"{len(profile):,} bytes"


def _exif_rows(exif: bytes) -> list[Row]:
    try:
        directory = exif_directory(exif)
    except (ValueError, struct.error, OverLimit):
        return [("EXIF", _text(exif))]
    return list(_tag_rows(directory.entries, directory.variant.order, ExifTags.TAGS))


def _tag_rows(entries: Sequence[Entry], order: str, names: dict[int, str]) -> Iterator[Row]:
    for code, kind, count, value in entries[:_MOST_ROWS]:
        if not isinstance(value, list):
            yield names.get(code, f"Tag {code}"), _tag_text(kind, min(count, _MOST_NUMBERS + 1), value, order)
        elif code in (Tag.EXIF_IFD, Tag.GPS_IFD):
            yield from _tag_rows(value, order, ExifTags.GPSTAGS if code == Tag.GPS_IFD else names)


def _tag_text(kind: int, count: int, value: bytes, order: str) -> str:
    if kind in _NUMBER_LETTERS:
        return _text(struct.unpack_from(f"{order}{count}{_NUMBER_LETTERS[kind]}", value))
    if kind in _RATIONALS:
        pairs = struct.iter_unpack(order + _RATIONALS[kind], value[: 8 * count])
        return _text([_fraction(top, bottom) for top, bottom in pairs])
    return _text(value)


def _fraction(top: int, bottom: int) -> str | float:
    """An exposure time stays as photographers write it."""
    return top / bottom if bottom and (top != 1 or bottom == 1) else f"{top}/{bottom}"
