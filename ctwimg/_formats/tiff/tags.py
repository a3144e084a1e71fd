"""TIFF tags as raw entries, so that unknown ones and nested directories pass through unchanged."""

import struct
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ..._base.budget import Budget
from ..._base.fields import FileData
from ..._base.limits import Limits

# A tag's code, type, count and value: its bytes in the file's order or, for a directory, a list of entries.
Entry = tuple[int, int, int, Any]

EXIF, GPS, INTEROPERABILITY = 34665, 34853, 40965
LONG, LONG8 = 4, 16
WHITE_IS_ZERO, BLACK_IS_ZERO, RGB, PALETTE, CMYK, YCBCR, LAB = 0, 1, 2, 3, 5, 6, 8
CFA, ORIENTATION = 32803, 274
UNSPECIFIED, PREMULTIPLIED, ALPHA = range(3)
PHOTOMETRIC, COLOUR_MAP, SUB_IMAGES, EXTRA_SAMPLES, XMP, ICC = 262, 320, 330, 338, 700, 34675
# Each of Pillow's modes as a photometric interpretation and the kinds of extra sample.
MODES = {
    "1": (BLACK_IS_ZERO, ()),
    "L": (BLACK_IS_ZERO, ()),
    "I;16": (BLACK_IS_ZERO, ()),
    "I": (BLACK_IS_ZERO, ()),
    "F": (BLACK_IS_ZERO, ()),
    "LA": (BLACK_IS_ZERO, (ALPHA,)),
    "La": (BLACK_IS_ZERO, (PREMULTIPLIED,)),
    "P": (PALETTE, ()),
    "PA": (PALETTE, (ALPHA,)),
    "RGB": (RGB, ()),
    "RGBA": (RGB, (ALPHA,)),
    "RGBa": (RGB, (PREMULTIPLIED,)),
    "RGBX": (RGB, (UNSPECIFIED,)),
    "CMYK": (CMYK, ()),
    "YCbCr": (YCBCR, ()),
    "LAB": (LAB, ()),
}
# Tags that say how a TIFF file lays out its samples, and those that Pillow's info already holds.
LAYOUT_TAGS = frozenset(
    {254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 292, 293, 317, 320, 322, 323, 324, 325, 330}
    | {338, 339, 347, 530, 532}
    | {282, 283, 296, 700, 34675}
)
# The tags that say where the samples are, and those that describe how they were compressed.
SAMPLE_TAGS = frozenset({256, 257, 258, 259, 273, 277, 278, 279, 284, 317, 339, 32997})
STALE_TAGS = frozenset({266, 288, 289, 292, 293, 322, 323, 324, 325, 330, 347, 530, 32998, *range(512, 522)})
_POINTER_TYPES = {13: LONG, 18: LONG8}
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 16: 8, 17: 8}
_INTEGER_LETTERS = {1: "B", 3: "H", 4: "I", 8: "H", 9: "I", 16: "Q", 17: "Q"}
# For the budget.
_INTEGER_BYTES, _VALUES_IN_AN_ENTRY = 40, 2


class Variant(NamedTuple):
    order: str
    big: bool

    @classmethod
    def of(cls, data: FileData | bytearray) -> "Variant":
        return cls("<" if data[:2] == b"II" else ">", b"+" in data[2:4])

    @property
    def offset(self) -> struct.Struct:
        return struct.Struct(self.order + "IQ"[self.big])

    @property
    def length(self) -> struct.Struct:
        return struct.Struct(self.order + "HQ"[self.big])

    @property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))


class TiffFile:
    """What the directories of one file, or of one EXIF block, have in common."""

    def __init__(self, data: FileData, budget: Budget) -> None:
        self.data, self.budget, self.variant = data, budget, Variant.of(data)
        self._latest: dict[int, tuple[int, bytes]] = {}

    @property
    def first(self) -> int:
        """Where the first directory starts."""
        return int(self.variant.offset.unpack_from(self.data, self.variant.offset.size)[0])

    def value(self, code: int, offset: int, size: int) -> bytes:
        """One that each directory shares with the one before, such as a profile, is copied once."""
        place, value = self._latest.get(code, (0, b""))
        if (place, len(value)) != (offset, size):
            self.budget.charge_bytes(size)
            value = self.data[offset : offset + size]
            self._latest[code] = offset, value
        return value


class Directory:
    """Tags that lead nowhere, or to something that cannot be moved, are listed as `lost` instead."""

    def __init__(self, file: TiffFile, start: int, depth: int = 0) -> None:
        self.file, self.start, self.variant = file, start, file.variant
        data, variant = file.data, file.variant
        self.entries, self.lost = list[Entry](), list[int]()
        self.places: dict[int, int] = {}
        """Where the values lie that are too long for their entries."""
        try:
            first = start + variant.length.size
            end = first + variant.length.unpack_from(data, start)[0] * variant.entry.size
        except (struct.error, OverflowError):
            end = len(data) + 1
        if end > len(data):
            raise ValueError("it is truncated")
        file.budget.charge_objects()
        file.budget.charge_values(_VALUES_IN_AN_ENTRY * (end - first) // variant.entry.size)
        link = data[end : end + variant.offset.size]
        self.next: int = variant.offset.unpack(link)[0] if len(link) == variant.offset.size else 0
        room = 4 * len(data)  # tags may overlap, but must not multiply the file
        for code, kind, items, field in variant.entry.iter_unpack(data[first:end]):
            kind = _POINTER_TYPES.get(kind, kind) if code == SUB_IMAGES else kind
            size, (offset,) = items * _TYPE_BYTES.get(kind, 0), variant.offset.unpack(field)
            if code in (EXIF, GPS, INTEROPERABILITY) and depth < 2:
                self._add_directory(code, offset, depth)
            elif kind not in _TYPE_BYTES or (size > len(field) and size > min(len(data) - offset, room)):
                self.lost.append(code)
            elif size <= len(field):
                self.entries.append((code, kind, items, field[:size]))
            else:
                self.entries.append((code, kind, items, file.value(code, offset, size)))
                self.places[code], room = offset, room - size
        self.tags = {entry[0]: entry for entry in reversed(self.entries)}

    def _add_directory(self, code: int, offset: int, depth: int) -> None:
        self.file.budget.charge_values(len(self.entries) // _VALUES_IN_AN_ENTRY)
        try:
            if any(entry[0] == code for entry in self.entries):
                raise ValueError("a tag stands twice")
            inner = Directory(self.file, offset, depth + 1) if offset else None
        except ValueError:
            self.lost.append(code)
        else:
            self.entries.append((code, LONG, 1, inner.entries if inner else []))
            self.lost += inner.lost if inner else []

    def numbers(self, code: int, *default: int, most: int | None = None) -> tuple[int, ...]:
        """The values of a tag of whole numbers."""
        _, kind, count, value = self.tags.get(code, (code, 0, 0, b""))
        if kind not in _INTEGER_LETTERS or not count:
            return default
        count = min(count, most or count)
        self.file.budget.charge_bytes(_INTEGER_BYTES * count)
        return struct.unpack_from(f"{self.variant.order}{count}{_INTEGER_LETTERS[kind]}", value)

    def number(self, code: int, default: int) -> int:
        return self.numbers(code, default, most=1)[0]

    def raw(self, code: int) -> bytes:
        return bytes(self.tags[code][3]) if code in self.tags else b""

    def resolution(self) -> tuple[float, ...] | None:
        with suppress(struct.error, ZeroDivisionError, TypeError):
            fractions = (struct.unpack(self.variant.order + "II", self.raw(code)) for code in (282, 283))
            return tuple(top / bottom for top, bottom in fractions)
        return None

    def dpi(self) -> tuple[float, ...] | None:
        unit, resolution = self.number(296, 2), self.resolution()
        return (
            tuple(each * (1 if unit == 2 else 2.54) for each in resolution) if resolution and unit in (2, 3) else None
        )


def shorts(order: str, code: int, values: Sequence[int]) -> Entry:
    return code, 3, len(values), struct.pack(f"{order}{len(values)}H", *values)


def append_directory(file: bytearray, entries: Iterable[Entry]) -> tuple[int, int]:
    """Returns where the directory starts, and where its link to the next one is."""
    variant, fields = Variant.of(file), []
    for code, kind, count, value in sorted(entries, key=lambda entry: entry[0]):
        file += bytes(len(file) % 2)
        if not isinstance(value, bytes):
            kind, value = LONG8 if variant.big else LONG, variant.offset.pack(append_directory(file, value)[0])
        elif len(value) > variant.offset.size:
            file += value
            value = variant.offset.pack(len(file) - len(value))
        fields.append(variant.entry.pack(code, kind, count, value))
    file += bytes(len(file) % 2)
    start = len(file)
    file += variant.length.pack(len(fields)) + b"".join(fields) + bytes(variant.offset.size)
    return start, len(file) - variant.offset.size


def as_exif(order: str, entries: Iterable[Entry]) -> bytes:
    variant = Variant(order, False)
    block = bytearray(b"II*\0" if order == "<" else b"MM\0*") + bytes(4)
    block[4:8] = variant.offset.pack(append_directory(block, entries)[0])
    return b"Exif\0\0" + block


def exif_directory(exif: bytes, budget: Budget | None = None) -> Directory:
    file = TiffFile(exif.removeprefix(b"Exif\0\0"), budget or Budget.for_source(len(exif), Limits()))
    return Directory(file, file.first)


def charge_overlapping_tags(block: bytes, budget: Budget) -> None:
    """Other readers copy the value of each tag in the first directory, even if all are the same bytes."""
    file = TiffFile(block, budget)
    if not block or file.variant.big:
        return
    start, entry = file.first + file.variant.length.size, file.variant.entry
    count = min(file.variant.length.unpack_from(block, file.first)[0], (len(block) - start) // entry.size)
    budget.charge_objects(count)
    for _, kind, items, _ in entry.iter_unpack(block[start : start + count * entry.size]):
        size = items * _TYPE_BYTES.get(kind, 0)
        if size <= len(block):
            budget.charge_bytes(size)


def from_exif(exif: bytes) -> tuple[str, list[Entry]]:
    directory = exif_directory(exif)
    if directory.lost:
        raise ValueError("some EXIF tags cannot be read")
    return directory.variant.order, directory.entries


def has_wide_types(entries: Iterable[Entry]) -> bool:
    """Only BigTIFF has 64-bit integers."""
    return any(has_wide_types(value) if isinstance(value, list) else kind >= LONG8 for _, kind, _, value in entries)
