"""Takes a .ctwi file apart and puts it together again, so that a mutation may change the length of any part."""

from contextlib import suppress
from dataclasses import replace

from ctwimg import CtwiError, compress

from .internals import (
    EFFORTS,
    PROTECTED_PREFIX,
    CodedTile,
    Cursor,
    Reader,
    checksum,
    example_files,
    golden_files,
    inflate,
    metadata_uncompressed,
    sized,
    tile_entry,
    varints,
    write_head,
)
from .limits import LIMITS

# The kinds of block, and of span, in docs/format/recipe.md.
_RAW, _PLAIN, _DEFLATED = range(3)
_BYTES = 0


class Parts:
    """The attributes are there to be changed. Raises CtwiError if the header or the metadata is damaged."""

    def __init__(self, file: bytes) -> None:
        reader = Reader(file, LIMITS)
        self._header = reader.header
        self.metadata = reader.metadata
        """Inflated."""
        self.tiles = [file[each.start : each.start + each.size] for frame in self._header.tiles for each in frame]
        self.recipe = b"".join(reader.recipe().pieces())
        self.original_size = self._header.record.original.size if self._header.record else 0

    def joined(self) -> bytes:
        """The file, with the sizes and checksums of its stored bytes put right."""
        header, record, tiles = self._header, self._header.record, iter(self.tiles)
        indices = [
            b"".join(tile_entry(CodedTile(next(tiles), each.follows, each.pixel_checksum)) for each in frame)
            for frame in header.tiles
        ]
        if record:
            original = replace(record.original, size=self.original_size)
            record = record._replace(
                original=original, recipe_size=len(self.recipe), recipe_checksum=checksum(self.recipe)
            )
        head = write_head(
            header.effort if header.effort in EFFORTS else EFFORTS[0],
            set(header.codings),
            list(zip(header.layouts, indices, strict=True)),
            self.metadata,
            header.shown if header.version > 1 else None,
            record,
            header.version,
        )
        return b"".join([head, *self.tiles, self.recipe])


def spans_of(recipe: bytes) -> bytes:
    """Of all its blocks, inflated."""
    cursor, spans = Cursor(recipe, "the recipe"), b""
    while cursor.left:
        kind = cursor.varint()
        if kind == _DEFLATED:
            size = cursor.varint()
            spans += inflate(cursor.sized(), size)
        elif kind == _RAW:
            spans += varints(_BYTES) + sized(cursor.sized())
        else:
            spans += cursor.sized()
    return spans


def recipe_of(spans: bytes) -> bytes:
    return varints(_PLAIN) + sized(spans)


def exposed_files() -> list[bytes]:
    """Small files of every kind whose metadata and spans are not compressed, so that a changed byte changes a field."""
    exposed = []
    for file in [*golden_files(), *(compress(each, effort="fast") for each in example_files())]:
        with suppress(CtwiError), metadata_uncompressed():  # some are over the fuzzers' limits
            parts = Parts(file)
            parts.recipe = parts.recipe and recipe_of(spans_of(parts.recipe))
            exposed.append(parts.joined())
    return exposed + [file for file in golden_files() if file.startswith(PROTECTED_PREFIX)]
