"""The metadata block: in MessagePack, for each frame, the entries that changed since the frame before."""

from collections.abc import Iterable
from fractions import Fraction
from numbers import Integral, Rational, Real
from typing import Any

import msgpack

from .._base.errors import damaged
from .._base.frame import Notes

# MessagePack arrays stand for tuples. An array that starts with one of these markers is another type.
_LIST, _FRACTION, _BIG_INTEGER = (msgpack.ExtType(code, b"") for code in range(3))
_MAX_NESTING = 32
_PALETTE, _INFO, _SOURCE, _ORIGIN = range(4)


def _to_wire(value: Any, depth: int = 0) -> Any:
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
        return _FRACTION, _to_wire(exact.numerator), _to_wire(exact.denominator)
    if isinstance(value, Real):
        return float(value) if not isinstance(value, Rational) else float("nan")  # TIFF's 0/0
    if isinstance(value, tuple | list):
        items = [_to_wire(item, depth + 1) for item in value]
        return (_LIST, *items) if isinstance(value, list) else tuple(items)
    if isinstance(value, dict):
        return {_to_wire(key, depth + 1): _to_wire(item, depth + 1) for key, item in value.items()}
    raise TypeError(f"a {type(value).__name__} cannot be stored")


def _from_wire(value: Any, depth: int = 0) -> Any:
    if depth > _MAX_NESTING + 1 or isinstance(value, msgpack.ExtType | msgpack.Timestamp):
        raise ValueError("unknown type or too deeply nested")
    if isinstance(value, dict):
        return {_from_wire(key, depth + 1): _from_wire(item, depth + 1) for key, item in value.items()}
    if not isinstance(value, tuple):
        return value
    marker = value[0] if value and isinstance(value[0], msgpack.ExtType) else None
    items = [_from_wire(item, depth + 1) for item in value[marker is not None :]]
    if marker is None:
        return tuple(items)
    if marker == _LIST:
        return items
    if marker == _FRACTION and len(items) == 2:
        return Fraction(*items)
    if marker == _BIG_INTEGER and len(items) == 1:
        return int.from_bytes(items[0], "little", signed=True)
    raise ValueError("unknown type")


def _pack(value: Any) -> bytes:
    return bytes(msgpack.packb(value, unicode_errors="surrogatepass"))


def _flatten(notes: Notes) -> dict[tuple[int, Any], bytes]:
    """Packed values, because equal values of different types (1 and 1.0) must count as a change."""
    palette = {} if notes.palette is None else {notes.palette_mode: notes.palette}
    entries = {}
    for section, values in ((_PALETTE, palette), (_INFO, notes.info), (_SOURCE, notes.source), (_ORIGIN, notes.origin)):
        for key, value in values.items():
            try:
                entries[section, _to_wire(key)] = _pack(_to_wire(value))
            except TypeError as error:
                raise TypeError(f"metadata {key!r} cannot be kept: {error}") from None
    return entries


def pack_notes(frames: Iterable[Notes]) -> bytes:
    """Empty where no frame has any notes."""
    changes, before = [], dict[tuple[int, Any], bytes]()
    for now in map(_flatten, frames):
        change = [(*key, value) for key, value in now.items() if before.get(key) != value]
        changes.append(change + [(*key, None) for key in before if key not in now])
        before = now
    return _pack(changes) if any(changes) else b""


class NotesTable:
    """The notes of every frame. Each look-up builds new objects, so callers may change them."""

    def __init__(self, block: bytes, frames: int) -> None:
        self._changes = self._unpack(block) if block else ((),) * frames
        if not isinstance(self._changes, tuple) or len(self._changes) != frames:
            raise damaged("the metadata does not match the frames")
        self._latest: tuple[int, dict[tuple[int, Any], bytes]] = (-1, {})

    def __getitem__(self, frame: int) -> Notes:
        try:
            return self._build(self._replay(frame))
        except (ValueError, TypeError, ZeroDivisionError) as error:
            raise damaged("bad metadata") from error

    def _replay(self, frame: int) -> dict[tuple[int, Any], bytes]:
        start, known = self._latest if self._latest[0] <= frame else (-1, {})
        entries = dict(known)
        for change in self._changes[start + 1 : frame + 1]:
            for section, key, value in change:
                if value is None:
                    entries.pop((section, key), None)
                else:
                    entries[section, key] = value
        self._latest = frame, entries
        return entries

    def _build(self, entries: dict[tuple[int, Any], bytes]) -> Notes:
        notes = Notes()
        for (section, key), packed in entries.items():
            value = _from_wire(self._unpack(packed))
            if section == _PALETTE:
                if not isinstance(key, str) or not isinstance(value, bytes):
                    raise ValueError("the palette is not a mode with bytes")
                notes.palette_mode, notes.palette = key, value
            elif section in (_INFO, _SOURCE, _ORIGIN):
                {_INFO: notes.info, _SOURCE: notes.source, _ORIGIN: notes.origin}[section][_from_wire(key)] = value
        return notes

    @staticmethod
    def _unpack(data: bytes) -> Any:
        try:
            return msgpack.unpackb(data, use_list=False, strict_map_key=False, unicode_errors="surrogatepass")
        except (ValueError, TypeError, OverflowError, msgpack.UnpackException) as error:
            raise damaged("bad metadata") from error
