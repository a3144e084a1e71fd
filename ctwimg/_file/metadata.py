"""The metadata block: in MessagePack, for each frame, the entries that changed since the frame before."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from numbers import Integral, Rational, Real
from typing import Any

import msgpack

from .._base.budget import Budget
from .._base.errors import damaged
from .._base.image.frame import Notes

# MessagePack arrays stand for tuples. An array that starts with one of these markers is another type.
_LIST, _FRACTION, _BIG_INTEGER = msgpack.ExtType(0, b""), msgpack.ExtType(1, b""), msgpack.ExtType(2, b"")
_MAX_NESTING = 32
PALETTE_SECTION, INFO_SECTION, SOURCE_SECTION, ORIGIN_SECTION = 0, 1, 2, 3
# The first bytes of MessagePack's containers.
_ARRAY_CODES = frozenset({*range(0x90, 0xA0), 0xDC, 0xDD})
_MAP_CODES = frozenset({*range(0x80, 0x90), 0xDE, 0xDF})
_MALFORMED = (ValueError, TypeError, IndexError, OverflowError, ZeroDivisionError, msgpack.UnpackException)
_REMOVED = object()  # None is a value like any other

EntryKey = tuple[int, Any]
"""A section, and a key in it."""


def to_wire(value: Any, depth: int = 0) -> Any:
    """Says which values a file can hold: it raises TypeError for any other."""
    if depth > _MAX_NESTING:
        raise TypeError(f"it is nested more than {_MAX_NESTING} deep")
    if value is None or isinstance(value, bool | str | bytes | bytearray):
        return value
    if isinstance(value, Integral):
        number = int(value)
        if -(1 << 63) <= number < 1 << 64:
            return number
        return _BIG_INTEGER, number.to_bytes(number.bit_length() // 8 + 1, "little", signed=True)
    if isinstance(value, Rational) and value.denominator:
        parts: Any = value.numerator, value.denominator  # Pillow's may hold floats
        exact = Fraction(parts[0]) / Fraction(parts[1])
        return _FRACTION, to_wire(exact.numerator), to_wire(exact.denominator)
    if isinstance(value, Real):
        return float(value) if not isinstance(value, Rational) else float("nan")  # TIFF's 0/0
    if isinstance(value, tuple | list):
        items = [to_wire(item, depth + 1) for item in value]
        return (_LIST, *items) if isinstance(value, list) else tuple(items)
    if isinstance(value, dict):
        return {to_wire(key, depth + 1): to_wire(item, depth + 1) for key, item in value.items()}
    raise TypeError(f"a {type(value).__name__} cannot be stored")


def _from_wire(value: Any, depth: int = 0) -> Any:
    if depth > _MAX_NESTING + 1 or isinstance(value, msgpack.ExtType | msgpack.Timestamp):
        raise ValueError("unknown type or too deeply nested")
    if isinstance(value, dict):
        return {_from_wire(key, depth + 1): _from_wire(item, depth + 1) for key, item in value.items()}
    if not isinstance(value, tuple):
        return value
    if not value or not isinstance(value[0], msgpack.ExtType):
        return tuple(_from_wire(item, depth + 1) for item in value)
    marker = value[0]
    items = [_from_wire(item, depth + 1) for item in value[1:]]
    if marker == _LIST:
        return items
    if marker == _FRACTION and len(items) == 2:
        return Fraction(*items)
    if marker == _BIG_INTEGER and len(items) == 1:
        return int.from_bytes(items[0], "little", signed=True)
    raise ValueError("unknown type")


class _Unpacked:
    """One MessagePack item. Each container is charged for before it is made."""

    def __init__(self, data: bytes, budget: Budget) -> None:
        self._data, self._budget, self.items = data, budget, 1
        if data[0] not in _ARRAY_CODES and data[0] not in _MAP_CODES:
            self.value = msgpack.unpackb(data, unicode_errors="surrogatepass")
            return
        size = max(len(data), 1024)
        self._unpacker = msgpack.Unpacker(unicode_errors="surrogatepass", max_buffer_size=size, read_size=size)
        self._unpacker.feed(data)
        self.value = self._read(0)
        if self._unpacker.tell() != len(data):
            raise ValueError("bytes follow the item")
        del self._unpacker

    def _read(self, depth: int) -> Any:
        if depth > 2 * _MAX_NESTING:
            raise ValueError("too deeply nested")
        code = self._data[self._unpacker.tell()]
        if code in _ARRAY_CODES:
            return tuple([self._read(depth + 1) for _ in self._charged(self._unpacker.read_array_header())])
        if code in _MAP_CODES:
            return {
                self._read(depth + 1): self._read(depth + 1) for _ in self._charged(self._unpacker.read_map_header())
            }
        return self._unpacker.unpack()

    def _charged(self, count: int) -> range:
        if count > len(self._data):
            raise ValueError("more items than bytes")
        self._budget.charge_values(count)
        self.items += count
        return range(count)


class NotesTable:
    """The notes of every frame. Each look-up builds new objects, so callers may change them."""

    def __init__(self, block: bytes, frames: int, budget: Budget) -> None:
        try:
            changes = _Unpacked(block, budget).value if block else ((),) * frames
            if not isinstance(changes, tuple) or len(changes) != frames:
                raise damaged("the metadata does not match the frames")
            self._changes = list(self._unpacked(changes, budget))
        except _MALFORMED as error:
            raise damaged("bad metadata") from error
        self._latest: tuple[int, dict[EntryKey, Any]] = (0, {})
        """How many frames' changes were last replayed, and the entries after them."""

    @staticmethod
    def _unpacked(changes: Iterable[Any], budget: Budget) -> Iterator[Sequence[tuple[EntryKey, Any]]]:
        """Also charges for looking up each frame once, with all that it inherits."""
        sizes: dict[EntryKey, int] = {}
        inherited = 0
        for change in changes:
            unpacked = []
            for section, name, packed in change:
                key = section, name
                inherited -= sizes.pop(key, 0)
                if packed is None:
                    unpacked.append((key, _REMOVED))
                elif section in (PALETTE_SECTION, INFO_SECTION, SOURCE_SECTION, ORIGIN_SECTION):
                    item = _Unpacked(packed, budget)
                    unpacked.append((key, item.value))
                    sizes[key] = item.items
                    inherited += item.items
            budget.charge_values(inherited)
            yield unpacked or ()

    def __getitem__(self, frame: int) -> Notes:
        try:
            return self._build(self._replay(frame))
        except _MALFORMED as error:
            raise damaged("bad metadata") from error

    def _replay(self, frame: int) -> dict[EntryKey, Any]:
        replayed, known = self._latest
        if replayed > frame + 1:
            replayed, known = 0, {}
        entries = dict(known)
        for change in self._changes[replayed : frame + 1]:
            for key, value in change:
                if value is _REMOVED:
                    entries.pop(key, None)
                else:
                    entries[key] = value
        self._latest = frame + 1, entries
        return entries

    def _build(self, entries: dict[EntryKey, Any]) -> Notes:
        notes = Notes()
        sections = {INFO_SECTION: notes.info, SOURCE_SECTION: notes.source, ORIGIN_SECTION: notes.origin}
        for (section, key), wire in entries.items():
            value = _from_wire(wire)
            if section == PALETTE_SECTION:
                if not isinstance(key, str) or not isinstance(value, bytes):
                    raise ValueError("the palette is not a mode with bytes")
                notes.palette_mode, notes.palette = key, value
            else:
                sections[section][_from_wire(key)] = value
        return notes
