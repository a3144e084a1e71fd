"""The header, with its index of tiles."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._base.errors import CtwiError
from ..._base.fields import Buffer, Cursor, checksum, deflate, sized, varints
from ..._base.numbers import CODINGS, EFFORT_NUMBERS, FORMAT_NUMBERS, MODE_NUMBERS, TYPE_NUMBERS
from ..._base.options import MAGIC
from ..._base.versions import VERSION_1, VERSION_2
from ..._file.container import Layout, OriginalRecord, Shown, Way


class CodedTile(NamedTuple):
    data: bytes
    follows: bool
    """Whether it is predicted from the same tile of the frame before."""
    pixel_checksum: bytes


def tile_entry(tile: CodedTile) -> bytes:
    return varints(2 * len(tile.data) + tile.follows) + checksum(tile.data) + tile.pixel_checksum


def write_head(
    effort: str,
    codings: set[str],
    frames: Sequence[tuple[Layout, bytes]],
    metadata: bytes,
    shown: Shown | None = None,
    record: OriginalRecord | None = None,
    least_version: int = VERSION_1,
) -> bytes:
    """All that stands before the tiles. Each frame comes with its tiles' entries.

    `least_version` is what the tiles and the recipe need.
    """
    version = max(least_version, VERSION_2) if shown else least_version
    fields = [varints(EFFORT_NUMBERS[effort], sum(1 << CODINGS[name] for name in codings), len(metadata))]
    packed = deflate(metadata) if metadata else b""
    if metadata:
        fields += [varints(len(packed)), checksum(packed)]
    fields.append(varints(len(frames)))
    previous = None
    for layout, entries in frames:
        fields += [varints(0) if layout == previous else _write_kind(layout) + varints(*layout.tile_shape), entries]
        previous = layout
    if version >= VERSION_2:
        shown = shown or Shown(Way.STORED, len(frames), None)
        fields.append(varints(shown.way, shown.frames))
        if shown.way != Way.STORED and shown.first:
            fields.append(_write_kind(shown.first))
    if record:
        fields += [varints(FORMAT_NUMBERS[record.original.format]), _name_onwards(record, record.original.name)]
    return _sealed(version, b"".join(fields)) + packed


def renamed_head(head: Buffer, record: OriginalRecord, name: str) -> bytes:
    """A header with that record, and its checksum, for an original of another name."""
    cursor = Cursor(memoryview(head)[len(MAGIC) :], "the header")
    version, fields = cursor.varint(), bytes(cursor.sized())
    ending = _name_onwards(record, record.original.name)
    if not fields.endswith(ending):
        raise CtwiError("its header was not written by ctwimg, so it cannot be given another name")
    return _sealed(version, fields.removesuffix(ending) + _name_onwards(record, name))


def _name_onwards(record: OriginalRecord, name: str | None) -> bytes:
    """The end of the header."""
    original = sized(encode_name(name or "")) + varints(record.original.size) + record.checksum
    return original + varints(record.recipe_size) + record.recipe_checksum


def _sealed(version: int, fields: bytes) -> bytes:
    head = MAGIC + varints(version) + sized(fields)
    return head + checksum(head)


def _write_kind(layout: Layout) -> bytes:
    return varints(len(layout.shape), *layout.shape, TYPE_NUMBERS[layout.dtype.str], MODE_NUMBERS[layout.mode])


def encode_name(name: str) -> bytes:
    """Python gives the bytes of a name that is not UTF-8 as lone surrogates, and those are kept."""
    return name.encode("utf-8", "surrogatepass")
