"""The metadata block, and the aids at its end."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import msgpack

from ..._base.image.frame import Notes
from ..._file.aids import AIDS_KEY, AIDS_SECTION, Aids
from ..._file.metadata import INFO_SECTION, ORIGIN_SECTION, PALETTE_SECTION, SOURCE_SECTION, EntryKey, to_wire


def _pack(value: Any) -> bytes:
    return bytes(msgpack.packb(value, unicode_errors="surrogatepass"))


class _Packed(NamedTuple):
    value: Any
    data: bytes


def _flatten(notes: Notes, before: dict[EntryKey, _Packed]) -> dict[EntryKey, _Packed]:
    """Packed values, because equal values of different types (1 and 1.0) must count as a change."""
    palette = {} if notes.palette is None else {notes.palette_mode: notes.palette}
    entries = {}
    for section, values in (
        (PALETTE_SECTION, palette),
        (INFO_SECTION, notes.info),
        (SOURCE_SECTION, notes.source),
        (ORIGIN_SECTION, notes.origin),
    ):
        for name, value in values.items():
            try:
                key = section, to_wire(name)
                is_shared = key in before and before[key].value is value  # as a profile is by all frames
                entries[key] = before[key] if is_shared else _Packed(value, _pack(to_wire(value)))
            except TypeError as error:
                raise TypeError(f"metadata {name!r} cannot be kept: {error}") from None
    return entries


def pack_notes(frames: Iterable[Notes]) -> bytes:
    """Empty where no frame has any notes."""
    changes = _changes(frames)
    return _pack(changes) if any(changes) else b""


def pack_notes_before_aids(frames: Iterable[Notes]) -> bytes:
    """All but the last change, which `aids_entry` gives. A recipe can quote from this before the aids are known."""
    *earlier, last = _changes(frames) or [[]]
    return _pack([*earlier, [*last, None]])[:-1]


def _changes(frames: Iterable[Notes]) -> list[list[Any]]:
    changes = []
    before: dict[EntryKey, _Packed] = {}
    for notes in frames:
        now = _flatten(notes, before)
        change = [(*key, new.data) for key, new in now.items() if key not in before or before[key].data != new.data]
        changes.append(change + [(*key, None) for key in before if key not in now])
        before = now
    return changes


def aids_entry(aids: Aids) -> bytes:
    """The last change of the metadata."""
    given = {name: value for name, value in aids._asdict().items() if value}
    return bytes(msgpack.packb((AIDS_SECTION, AIDS_KEY, msgpack.packb(given) if given else None)))
