"""TIFF tags as raw entries, so that unknown ones and nested directories pass through unchanged."""

import struct
from collections.abc import Iterable
from typing import Any, NamedTuple

# A tag's code, type, count and value: its bytes in the file's order or, for a directory, a list of entries.
Entry = tuple[int, int, int, Any]

EXIF, GPS, INTEROPERABILITY = 34665, 34853, 40965
LONG, LONG8 = 4, 16
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 16: 8, 17: 8}


class Flavour(NamedTuple):
    order: str
    big: bool

    @classmethod
    def of(cls, data: bytes | bytearray) -> "Flavour":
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


def read_directory(data: bytes, start: int, lost: list[int], depth: int = 0) -> list[Entry]:
    """Tags that lead nowhere, or to something that cannot be moved, go into `lost` instead."""
    flavour = Flavour.of(data)
    count, first = flavour.length.unpack_from(data, start)[0], start + flavour.length.size
    entries: list[Entry] = []
    for code, kind, items, field in flavour.entry.iter_unpack(data[first : first + count * flavour.entry.size]):
        size, (offset,) = items * _TYPE_BYTES.get(kind, 0), flavour.offset.unpack(field)
        if code in (EXIF, GPS, INTEROPERABILITY) and depth < 2:
            try:
                entries.append((code, LONG, 1, read_directory(data, offset, lost, depth + 1) if offset else []))
            except (struct.error, OverflowError):
                lost.append(code)
        elif kind not in _TYPE_BYTES or (size > len(field) and offset + size > len(data)):
            lost.append(code)
        else:
            entries.append((code, kind, items, field[:size] if size <= len(field) else data[offset : offset + size]))
    return entries


def append_directory(file: bytearray, entries: Iterable[Entry]) -> tuple[int, int]:
    """Returns where the directory starts, and where its link to the next one is."""
    flavour, fields = Flavour.of(file), []
    for code, kind, count, value in sorted(entries, key=lambda entry: entry[0]):
        file += bytes(len(file) % 2)
        if not isinstance(value, bytes):
            kind, value = LONG8 if flavour.big else LONG, flavour.offset.pack(append_directory(file, value)[0])
        elif len(value) > flavour.offset.size:
            file += value
            value = flavour.offset.pack(len(file) - len(value))
        fields.append(flavour.entry.pack(code, kind, count, value))
    file += bytes(len(file) % 2)
    start = len(file)
    file += flavour.length.pack(len(fields)) + b"".join(fields) + bytes(flavour.offset.size)
    return start, len(file) - flavour.offset.size


def as_exif(order: str, entries: Iterable[Entry]) -> bytes:
    flavour = Flavour(order, False)
    block = bytearray(b"II*\0" if order == "<" else b"MM\0*") + bytes(4)
    block[4:8] = flavour.offset.pack(append_directory(block, entries)[0])
    return b"Exif\0\0" + block


def from_exif(exif: bytes) -> tuple[str, list[Entry]]:
    block = exif.removeprefix(b"Exif\0\0")
    flavour = Flavour.of(block)
    lost: list[int] = []
    entries = read_directory(block, flavour.offset.unpack_from(block, 4)[0], lost)
    if lost:
        raise ValueError("some EXIF tags cannot be read")
    return flavour.order, entries
