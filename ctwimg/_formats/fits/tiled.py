"""A tile-compressed image (FITS Standard 4.0, section 10), in Rice or gzip."""

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base.errors import Malformed, Unsupported
from ..._base.image.box import Box
from ..._base.limits import enforce
from ..._file.container import untiled
from ..._recipe.coders.deflate import Deflate
from ..._recipe.coders.edits import Edits
from ..._recipe.coders.filters import BytePlanes
from ..._recipe.coders.streams import Rice
from ..._recipe.samples import Samples
from ..arrays import frame_layout
from ..deflated import WITH_GZIP_HEADER, gzip_header_size
from ..pages import ConvertedPage, SamplePage
from ..pieces.layout import Piece, Stream
from ..source import Source
from .header import Unit
from .quantised import unquantised
from .table import Table

_DATA, _GZIPPED, _PLAIN = "COMPRESSED_DATA", "GZIP_COMPRESSED_DATA", "UNCOMPRESSED_DATA"
_RICE, _GZIP, _SHUFFLED_GZIP, _NONE = "RICE_1", "GZIP_1", "GZIP_2", "NOCOMPRESS"
_WORD_TYPES = {1: "u1", 2: "<i2", 4: "<i4", 8: "<i8"}
_GROUP_BYTES, _WIDEST_GAP = 1 << 22, 64  # neighbouring tiles share a span
_GZIP_SIZE_BYTES = 4


class _Tile(NamedTuple):
    row: int
    """In the table."""
    box: Box
    place: range
    """Empty if it could not be quantised, and so lies in another column."""


class TiledImage:
    def __init__(self, source: Source, unit: Unit) -> None:
        self._source = source
        self._unit = unit
        self._table = Table(source.data, unit)
        self._kind = unit.cards.get("ZCMPTYPE", "").replace("RICE_ONE", _RICE)
        if self._kind not in (_RICE, _GZIP, _SHUFFLED_GZIP, _NONE):
            raise Unsupported("its tiles are compressed otherwise than by Rice or gzip")
        axes = unit.axes("Z")
        self._width, self._height, *planes = axes
        sides = [unit.whole(f"ZTILE{axis + 1}", 1 if axis else self._width) for axis in range(len(axes))]
        if min(sides) < 1 or any(min(pair) > 1 for pair in zip(sides[2:], planes, strict=True)):
            raise Unsupported("its tiles have more than two dimensions")
        self._meaning = unit.meaning("Z")
        self._count = math.prod(planes)
        self._layout = frame_layout((self._height, self._width), self._meaning.dtype)
        self._tiling = replace(self._layout, tile_shape=(sides[1], sides[0]))
        if self._count * self._tiling.tile_count != self._table.rows:
            raise Malformed("it does not have a row for each tile")
        self._is_quantised = "ZSCALE" in self._table or ("ZSCALE" in unit.cards and self._layout.dtype.kind == "f")
        self._word = self._find_word()

    def _setting(self, name: str, default: int) -> int:
        cards = self._unit.cards
        keys = [key for key, value in cards.items() if key.startswith("ZNAME") and value.upper() == name]
        return int(cards[keys[0].replace("ZNAME", "ZVAL")]) if keys else default

    def _find_word(self) -> int:
        """The bytes of a value in a tile, which may be more than those of a sample."""
        usual = 4 if self._is_quantised else self._layout.dtype.itemsize
        place = self._table.place(_DATA, 0)
        pixels = self._tiling.tile_box(0).area
        if self._kind == _RICE:
            word = self._setting("BYTEPIX", 4)
        elif self._kind == _NONE or not place:
            word = len(place) // pixels or usual
        else:
            word = int.from_bytes(self._source.data[place.stop - _GZIP_SIZE_BYTES : place.stop], "little") // pixels
        is_float = self._layout.dtype.kind == "f" and not self._is_quantised
        if word not in _WORD_TYPES or (self._kind == _RICE and (word > 4 or is_float)) or (is_float and word != usual):
            raise Unsupported(f"its tiles have values of {word} bytes")
        return word

    @property
    def _holds_samples(self) -> bool:
        """Whether the values in the tiles are the picture's own."""
        has_other_columns = _GZIPPED in self._table or _PLAIN in self._table
        return not self._is_quantised and not has_other_columns and self._word == self._layout.dtype.itemsize

    def add_pages(self) -> None:
        source = self._source
        enforce(source.budget.limits, "frames", self._count)
        source.budget.charge_values(2 * self._table.rows)
        is_float = self._layout.dtype.kind == "f" and not self._is_quantised
        stored = untiled(self._layout.shape, self._layout.dtype if is_float else _WORD_TYPES[self._word], None)
        for plane in range(self._count):
            described = self._layout, self._meaning.notes, partial(self._pieces, plane)
            if self._holds_samples:
                source.add(SamplePage(*described))
            else:
                source.add(
                    ConvertedPage(*described, stored, partial(self._picture, plane), is_lossy=self._is_quantised)
                )

    def _tiles(self, plane: int) -> Iterator[_Tile]:
        for row, box in enumerate(self._tiling.tile_boxes(), plane * self._tiling.tile_count):
            yield _Tile(row, box, self._table.place(_DATA, row))

    def _pieces(self, plane: int) -> Iterator[Piece]:
        group: list[_Tile] = []
        for tile in self._tiles(plane):
            if not tile.place:
                if self._holds_samples:
                    raise Malformed("one of its tiles is empty")
                continue
            if group and not self._follows(group, tile):
                yield self._piece(group)
                group = []
            group.append(tile)
        if group:
            yield self._piece(group)

    def _follows(self, group: Sequence[_Tile], tile: _Tile) -> bool:
        gap = tile.place.start - group[-1].place.stop
        last = group[-1]
        is_alike = last.box.area == group[0].box.area >= tile.box.area
        is_near = 0 <= gap <= (0 if self._kind == _NONE else _WIDEST_GAP)
        return is_alike and is_near and len(group) * last.box.area * self._word < _GROUP_BYTES

    def _regions(self, group: Sequence[_Tile]) -> list[Samples]:
        """Tiles that lie right below one another are one."""
        boxes = [group[0].box]
        for tile in group[1:]:
            if (tile.box.left, tile.box.top) == (boxes[-1].left, boxes[-1].bottom):
                boxes[-1] = boxes[-1]._replace(bottom=tile.box.bottom)
            else:
                boxes.append(tile.box)
        flips = self._meaning.flips if self._holds_samples else 0
        return [
            Samples(
                left=box.left,
                top=box.top,
                columns=box.shape[1],
                rows=box.shape[0],
                bits=8 * self._word,
                stride=box.shape[1] * self._word,
                big_endian=True,
                flips=flips,
            )
            for box in boxes
        ]

    def _piece(self, group: Sequence[_Tile]) -> Piece:
        inner: Sequence[Stream | Samples] = self._regions(group)
        piece = group[0].box.area * self._word
        size = sum(part.size for part in inner)
        starts = [tile.place.start for tile in group]
        if self._kind == _NONE:
            return Piece(starts[0], Stream(Edits(), size, inner))
        if self._kind == _SHUFFLED_GZIP and self._word > 1:
            inner = [Stream(BytePlanes(self._word, piece), size, inner)]
        if self._kind != _RICE:  # each stream is followed by its own trailer and the next one's header
            starts = [start + gzip_header_size(self._source.data, start) for start in starts]
        ends = [end - starts[0] for end in (*starts[1:], group[-1].place.stop)]
        coder = (
            Rice(piece, 8 * self._word, self._setting("BLOCKSIZE", 32)) if self._kind == _RICE else Deflate(piece, 0)
        )
        return Piece(starts[0], Stream(coder, ends[-1], inner, ends))

    def _picture(self, plane: int, values: np.ndarray) -> np.ndarray:
        picture = np.empty(self._layout.shape, self._layout.dtype)
        with np.errstate(all="ignore"):
            for tile in self._tiles(plane):
                own = self._samples(tile, values[tile.box.slices]) if tile.place else self._unquantisable(tile)
                picture[tile.box.slices] = own
        return picture ^ np.array(self._meaning.flips).astype(picture.dtype) if self._meaning.flips else picture

    def _of_tile(self, name: str, tile: _Tile, default: float) -> float:
        return self._table.number(name, tile.row) if name in self._table else self._unit.number(name, default)

    def _samples(self, tile: _Tile, values: np.ndarray) -> np.ndarray:
        if not self._is_quantised:
            return values
        method = self._unit.cards.get("ZQUANTIZ", "")
        seed = self._unit.whole("ZDITHER0", 0) + tile.row
        floats = unquantised(values, method, seed, self._of_tile("ZSCALE", tile, 1), self._of_tile("ZZERO", tile, 0))
        floats[values == self._of_tile("ZBLANK", tile, self._unit.number("BLANK", math.nan))] = math.nan
        return floats

    def _unquantisable(self, tile: _Tile) -> np.ndarray:
        """Such as a constant one."""
        name = _GZIPPED if _GZIPPED in self._table else _PLAIN
        place = self._table.place(name, tile.row)
        dtype = self._layout.dtype.newbyteorder(">")
        data = self._source.data[place.start : place.stop]
        if name == _PLAIN:
            return np.frombuffer(data, self._table.item_type(name)).reshape(tile.box.shape)
        plain = zlib.decompressobj(WITH_GZIP_HEADER).decompress(data, tile.box.area * dtype.itemsize)
        return np.frombuffer(plain, dtype).reshape(tile.box.shape)
