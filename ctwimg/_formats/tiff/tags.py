"""TIFF tags as raw entries, so that unknown ones and nested directories pass through unchanged."""

import struct
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ..._base.budget import Budget
from ..._base.errors import Malformed
from ..._base.fields import FileData
from ..._base.image.info import CENTIMETRES_PER_INCH, EXIF_PREFIX
from ..._base.limits import Limits
from .names import DIRECTORY_TAGS, FieldType, ResolutionUnit, Tag

_POINTER_TYPES: dict[int, int] = {FieldType.IFD: FieldType.LONG, FieldType.IFD8: FieldType.LONG8}
_TYPE_BYTES: dict[int, int] = {
    **dict.fromkeys((FieldType.BYTE, FieldType.SBYTE, FieldType.ASCII, FieldType.UNDEFINED), 1),
    **dict.fromkeys((FieldType.SHORT, FieldType.SSHORT), 2),
    **dict.fromkeys((FieldType.LONG, FieldType.SLONG, FieldType.FLOAT), 4),
    **dict.fromkeys((FieldType.LONG8, FieldType.SLONG8, FieldType.RATIONAL, FieldType.SRATIONAL, FieldType.DOUBLE), 8),
}
_INTEGER_LETTERS: dict[int, str] = {
    FieldType.BYTE: "B",
    **dict.fromkeys((FieldType.SHORT, FieldType.SSHORT), "H"),
    **dict.fromkeys((FieldType.LONG, FieldType.SLONG), "I"),
    **dict.fromkeys((FieldType.LONG8, FieldType.SLONG8), "Q"),
}
_DEEPEST = 2  # the interoperability directory lies in the EXIF one
# For the budget.
_INTEGER_BYTES, _VALUES_IN_AN_ENTRY = 40, 2


class Entry(NamedTuple):
    code: int
    kind: int
    """A FieldType."""
    length: int
    """In values."""
    value: Any
    """Its bytes in the file's order or, for a directory, a list of entries."""


class Variant(NamedTuple):
    order: str
    big: bool

    @classmethod
    def of(cls, data: FileData | bytearray) -> "Variant":
        return cls("<" if data[:2] == b"II" else ">", b"+" in data[2:4])

    @property
    def offset(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "I"))

    @property
    def length(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "H"))

    @property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))


class TiffFile:
    """What the directories of one file, or of one EXIF block, have in common."""

    def __init__(self, data: FileData, budget: Budget) -> None:
        self.data = data
        self.budget = budget
        self.variant = Variant.of(data)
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
        self.entries: list[Entry] = []
        self.lost: list[int] = []
        self.places: dict[int, int] = {}
        """Where the values lie that are too long for their entries."""
        try:
            first = start + variant.length.size
            end = first + variant.length.unpack_from(data, start)[0] * variant.entry.size
        except (struct.error, OverflowError):
            end = len(data) + 1
        if end > len(data):
            raise Malformed("it is truncated")
        file.budget.charge_objects()
        file.budget.charge_values(_VALUES_IN_AN_ENTRY * (end - first) // variant.entry.size)
        link = data[end : end + variant.offset.size]
        self.next: int = variant.offset.unpack(link)[0] if len(link) == variant.offset.size else 0
        room = 4 * len(data)  # tags may overlap, but must not multiply the file
        for code, kind, items, field in variant.entry.iter_unpack(data[first:end]):
            kind = _POINTER_TYPES.get(kind, kind) if code == Tag.SUB_IFDS else kind
            size = items * _TYPE_BYTES.get(kind, 0)
            (offset,) = variant.offset.unpack(field)
            if code in DIRECTORY_TAGS and depth < _DEEPEST:
                self._add_directory(code, offset, depth)
            elif kind not in _TYPE_BYTES or (size > len(field) and size > min(len(data) - offset, room)):
                self.lost.append(code)
            elif size <= len(field):
                self.entries.append(Entry(code, kind, items, field[:size]))
            else:
                self.entries.append(Entry(code, kind, items, file.value(code, offset, size)))
                self.places[code] = offset
                room -= size
        self.tags = {entry.code: entry for entry in reversed(self.entries)}

    def _add_directory(self, code: int, offset: int, depth: int) -> None:
        self.file.budget.charge_values(len(self.entries) // _VALUES_IN_AN_ENTRY)
        try:
            if any(entry.code == code for entry in self.entries):
                raise Malformed("a tag stands twice")
            inner = Directory(self.file, offset, depth + 1) if offset else None
        except ValueError:
            self.lost.append(code)
        else:
            self.entries.append(Entry(code, FieldType.LONG, 1, inner.entries if inner else []))
            self.lost += inner.lost if inner else []

    def numbers(self, code: int, *default: int, most: int | None = None) -> tuple[int, ...]:
        """The values of a tag of whole numbers."""
        entry = self.tags.get(code)
        if entry is None or entry.kind not in _INTEGER_LETTERS or not entry.length:
            return default
        count = min(entry.length, most or entry.length)
        self.file.budget.charge_bytes(_INTEGER_BYTES * count)
        return struct.unpack_from(f"{self.variant.order}{count}{_INTEGER_LETTERS[entry.kind]}", entry.value)

    def number(self, code: int, default: int) -> int:
        return self.numbers(code, default, most=1)[0]

    def raw(self, code: int) -> bytes:
        return bytes(self.tags[code].value) if code in self.tags else b""

    def resolution(self) -> tuple[float, ...] | None:
        with suppress(struct.error, ZeroDivisionError, TypeError):
            values = self.raw(Tag.X_RESOLUTION), self.raw(Tag.Y_RESOLUTION)
            fractions = (struct.unpack(self.variant.order + "II", value) for value in values)
            return tuple(top / bottom for top, bottom in fractions)
        return None

    def dpi(self) -> tuple[float, ...] | None:
        unit = self.number(Tag.RESOLUTION_UNIT, ResolutionUnit.INCH)
        resolution = self.resolution()
        if resolution and unit == ResolutionUnit.CENTIMETRE:
            return tuple(each * CENTIMETRES_PER_INCH for each in resolution)
        return resolution if unit == ResolutionUnit.INCH else None


def shorts(order: str, code: int, values: Sequence[int]) -> Entry:
    return Entry(code, FieldType.SHORT, len(values), struct.pack(f"{order}{len(values)}H", *values))


def append_directory(file: bytearray, entries: Iterable[Entry]) -> tuple[int, int]:
    """Returns where the directory starts, and where its link to the next one is."""
    variant, fields = Variant.of(file), []
    for code, kind, count, value in sorted(entries, key=lambda entry: entry.code):
        file += bytes(len(file) % 2)
        if not isinstance(value, bytes):
            kind = FieldType.LONG8 if variant.big else FieldType.LONG
            value = variant.offset.pack(append_directory(file, value)[0])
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
    return EXIF_PREFIX + block


def exif_directory(exif: bytes, budget: Budget | None = None) -> Directory:
    file = TiffFile(exif.removeprefix(EXIF_PREFIX), budget or Budget.for_source(len(exif), Limits()))
    return Directory(file, file.first)


def charge_overlapping_tags(block: bytes, budget: Budget) -> None:
    """Other readers copy the value of each tag in the first directory, even if all are the same bytes."""
    file = TiffFile(block, budget)
    if not block or file.variant.big:
        return
    start = file.first + file.variant.length.size
    entry = file.variant.entry
    count = min(file.variant.length.unpack_from(block, file.first)[0], (len(block) - start) // entry.size)
    budget.charge_objects(count)
    for _, kind, items, _ in entry.iter_unpack(block[start : start + count * entry.size]):
        size = items * _TYPE_BYTES.get(kind, 0)
        if size <= len(block):
            budget.charge_bytes(size)


def from_exif(exif: bytes) -> tuple[str, list[Entry]]:
    directory = exif_directory(exif)
    if directory.lost:
        raise Malformed("some EXIF tags cannot be read")
    return directory.variant.order, directory.entries


def has_wide_types(entries: Iterable[Entry]) -> bool:
    """Only BigTIFF has 64-bit integers."""
    return any(
        has_wide_types(value) if isinstance(value, list) else kind >= FieldType.LONG8 for _, kind, _, value in entries
    )
