"""Where the strips or tiles of one TIFF directory lie, and how they are coded."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base.arithmetic import ceil_div
from ..._base.budget import Budget
from ..._base.errors import Malformed, Unsupported
from ..._base.fields import FileData
from ..._base.image.frame import frame_shape
from ..._base.limits import Limits
from ..._file.container import DTYPES, untiled
from ..._recipe.coders.base import Coder
from ..._recipe.coders.deflate import Deflate
from ..._recipe.coders.filters import BytePlanes, Differences, ReversedBits
from ..._recipe.coders.streams import FAX_1D, FAX_2D, FAX_GROUP4, FAX_ROWS, Fax, Lzw, Nikon, PackBits, Sony
from ..._recipe.samples import Samples
from ..jpeg.lossless import LosslessJpeg, is_lossless
from ..pieces.layout import Piece, Stream
from .names import (
    T4_TWO_DIMENSIONAL,
    Compression,
    FillOrder,
    Photometric,
    PlanarConfiguration,
    Predictor,
    SampleFormat,
    Tag,
)
from .tags import Directory

_DEFLATE = (Compression.DEFLATE, Compression.OLD_DEFLATE)
_FAX = (Compression.CCITT_RLE, Compression.CCITT_T4, Compression.CCITT_T6)
_NUMPY_KINDS: dict[int, str] = {
    SampleFormat.UNSIGNED: "u",
    SampleFormat.SIGNED: "i",
    SampleFormat.FLOAT: "f",
    SampleFormat.UNDEFINED: "u",
}
# How many pixels back each predictor looks, and whether it first sorts the bytes of floats.
_PREDICTORS: dict[int, tuple[int, bool]] = {
    Predictor.HORIZONTAL: (1, False),
    Predictor.HORIZONTAL_X2: (2, False),
    Predictor.HORIZONTAL_X4: (4, False),
    Predictor.FLOATING_POINT: (1, True),
    Predictor.FLOATING_POINT_X2: (2, True),
    Predictor.FLOATING_POINT_X4: (4, True),
}
_GROUP = 1 << 22  # neighbouring segments share a model, up to this many plain bytes
_WIDEST_GAP = 16
_MOST_PADDING = 3
_CELL_ROW_BYTES = 4  # two samples of 16 bits
_VALUES_IN_A_SEGMENT = 2  # for the budget


class _Segment(NamedTuple):
    """A strip or a tile."""

    offset: int
    size: int
    samples: Samples

    @property
    def end(self) -> int:
        return self.offset + self.size


class Quirks(NamedTuple):
    """Where a camera's own format differs from what its tags say."""

    compression: int | None = None
    bits: int | None = None
    has_cells: bool = False
    """Whether each pixel of a lossless JPEG is a 2 by 2 cell of the mosaic."""
    coder: Nikon | Sony | None = None
    """The maker's own, which has made the only strip."""


AS_TAGGED = Quirks()


class Geometry:
    def __init__(self, directory: Directory, quirks: Quirks = AS_TAGGED) -> None:
        number = directory.number
        self._directory, self._quirks = directory, quirks
        self.width, self.height = number(Tag.IMAGE_WIDTH, 0), number(Tag.IMAGE_LENGTH, 0)
        self.channels = number(Tag.SAMPLES_PER_PIXEL, 1)
        self.compression = quirks.compression or number(Tag.COMPRESSION, Compression.NONE)
        self.predictor = number(Tag.PREDICTOR, Predictor.NONE)
        self.photometric = number(Tag.PHOTOMETRIC, Photometric.WHITE_IS_ZERO)
        if self.compression == Compression.OLD_JPEG and self.photometric == Photometric.YCBCR:
            self.channels = 3  # old JPEG files often do not say
        if not self.width * self.height * self.channels:
            raise Unsupported("one of its directories has no pixels")
        if number(Tag.IMAGE_DEPTH, 1) > 1:
            raise Unsupported("it is a volume of three-dimensional tiles")
        if len(set(directory.numbers(Tag.BITS_PER_SAMPLE, 1)[: self.channels])) > 1:
            raise Unsupported("its channels differ in depth")
        self.bits = quirks.bits or number(Tag.BITS_PER_SAMPLE, 1)
        configuration = number(Tag.PLANAR_CONFIGURATION, PlanarConfiguration.CHUNKY)
        self.planar = configuration == PlanarConfiguration.PLANAR and self.channels > 1
        self.indexed = self.photometric == Photometric.PALETTE and self.bits <= 8 and Tag.COLOUR_MAP in directory.tags
        dtype = self._dtype(number(Tag.SAMPLE_FORMAT, SampleFormat.UNSIGNED))
        self.layout = untiled(frame_shape(self.height, self.width, self.channels), dtype, None)
        self.scaled = 1 < self.bits < 8 and not self.indexed
        self.inverted = self.photometric == Photometric.WHITE_IS_ZERO and dtype.kind in "bu" and self.channels == 1
        self.tiled = Tag.TILE_WIDTH in directory.tags
        if self.tiled:
            self.across, self.down = number(Tag.TILE_WIDTH, 0), number(Tag.TILE_LENGTH, 0)
        else:
            self.across, self.down = self.width, min(number(Tag.ROWS_PER_STRIP, 0) or self.height, self.height)
        self.offsets = directory.numbers(Tag.TILE_OFFSETS) or directory.numbers(Tag.STRIP_OFFSETS)
        self._counts = directory.numbers(Tag.TILE_BYTE_COUNTS) or directory.numbers(Tag.STRIP_BYTE_COUNTS)
        directory.file.budget.charge_values(_VALUES_IN_A_SEGMENT * len(self.offsets))
        if not self.across * self.down:
            raise Malformed("its tiles have no size")
        planes = self.channels if self.planar else 1
        self._stride = ceil_div(self.across * (self.channels // planes) * self.bits, 8)
        self._grid = planes, ceil_div(self.height, self.down), ceil_div(self.width, self.across)
        if (
            self.compression == Compression.OLD_JPEG
            and self.photometric == Photometric.RGB
            and sum(self._counts) == self.raw_size
        ):
            self.compression = Compression.NONE  # as a CR2's small picture is, whatever it says

    def _dtype(self, sample_format: int) -> np.dtype:
        if self.bits == 1 and not self.indexed:
            return np.dtype(bool)
        size = next((size for size in (1, 2, 4, 8) if 0 < self.bits <= 8 * size), 0)
        kind = _NUMPY_KINDS.get(sample_format)
        if not kind:
            raise Unsupported("its complex samples are not supported")
        if not size or (kind, size) == ("f", 1) or (kind == "i" and self.bits != 8 * size):
            raise Unsupported(f"its {self.bits}-bit samples are not supported")
        return next(dtype for dtype in DTYPES if dtype == f"<{kind}{size}")

    @property
    def is_ours(self) -> bool:
        """Whether we can both decode and rebuild it."""
        if self._quirks.coder:
            return True
        if self.compression == Compression.JPEG:
            return self._is_lossless_jpeg
        whole = self.bits == 8 * self.layout.dtype.itemsize
        if self.is_subsampled or (not whole and (self.bits % 8 == 0 or self.layout.dtype.kind == "f")):
            return False
        if self.compression in _FAX:
            return self.bits == self.channels == 1
        if self.compression in (Compression.LZW, Compression.PACKBITS, *_DEFLATE):
            has_known_predictor = self.predictor in _PREDICTORS and self.across % _PREDICTORS[self.predictor][0] == 0
            return self.predictor == Predictor.NONE or (whole and has_known_predictor)
        return self.compression == Compression.NONE

    @property
    def is_subsampled(self) -> bool:
        is_ycbcr = self.photometric == Photometric.YCBCR
        return is_ycbcr and self._directory.numbers(Tag.YCBCR_SUBSAMPLING, 2, 2) != (1, 1)

    @cached_property
    def _is_lossless_jpeg(self) -> bool:
        file, dtype = self._directory.file, self.layout.dtype
        if (
            self.photometric == Photometric.YCBCR
            or self.scaled
            or self.predictor != Predictor.NONE
            or dtype.kind not in "ui"
            or dtype.itemsize > 2
        ):
            return False
        offset, size = next((segment for segment in self.segments() if all(segment)), (0, 0))
        return is_lossless(file.data, offset, offset + size, file.budget)

    @property
    def raw_size(self) -> int:
        return self._grid[0] * self.height * self._stride

    @property
    def is_contiguous(self) -> bool:
        if self.compression != Compression.NONE or self.tiled or not self.is_ours:
            return False
        tops = (plane * self.height + row * self.down for plane, row, _ in self._places())
        return all(o == self.offsets[0] + top * self._stride for o, top in zip(self.offsets, tops, strict=False))

    def _places(self) -> Iterator[tuple[int, int, int]]:
        """The plane, row and column of each segment. The file may claim billions, so none is made before its turn."""
        planes, rows, columns = map(range, self._grid)
        return ((plane, row, column) for plane in planes for row in rows for column in columns)

    def _counts_and_needs(self) -> Iterator[tuple[int, int, int]]:
        """The offset and the byte count of each uncompressed segment, and the bytes that its samples take."""
        for (offset, count), (_, row, _) in zip(self.segments(), self._places(), strict=False):
            if offset and count:
                yield offset, count, self._rows_in(row) * self._stride

    def _rows_in(self, row: int) -> int:
        return self.down if self.tiled else min(self.down, self.height - row * self.down)

    @property
    def counts_agree(self) -> bool:
        """With uncompressed samples. A last strip may be as high as the others, and any may end in a little padding."""
        most = self.down * self._stride + _MOST_PADDING
        return bool(self._counts) and all(need <= count <= most for _, count, need in self._counts_and_needs())

    @property
    def runs_into_other_data(self) -> bool:
        """Some writers give byte counts that are too low. That is harmless only if nothing else lies in the rest."""
        short = [(offset, need) for offset, count, need in self._counts_and_needs() if count < need]
        if not short:
            return False
        starts = sorted({*self.offsets, self._directory.start, *self._directory.places.values()})
        return any(bisect_left(starts, offset + need) > bisect_right(starts, offset) for offset, need in short)

    def segments(self) -> Iterator[tuple[int, int]]:
        return zip(self.offsets, self._counts, strict=False)

    def pieces(self, data: FileData) -> Iterator[Piece]:
        count = math.prod(self._grid)
        counts = self._counts
        if not counts:  # each may then run to the end of the file, which only one compressed segment can
            offsets = self.offsets if self.compression == Compression.NONE else self.offsets[:1]
            counts = tuple(len(data) - offset for offset in offsets)
        if min(len(self.offsets), len(counts)) < count:
            raise Malformed("it lists too few strips or tiles")
        if self._quirks.coder:
            yield from self._makers_pieces(self._quirks.coder, counts[0])
            return
        if self.compression == Compression.JPEG:
            yield from self._jpeg_pieces(data, counts)
            return
        raw = self.compression == Compression.NONE
        group: list[_Segment] = []
        most = _GROUP // (self.down * self._stride) if self.tiled or not raw else count
        for offset, size, place in zip(self.offsets, counts, self._places(), strict=False):
            if not offset or not size:  # a sparse file leaves out what has no data
                continue
            samples = self._samples(*place)
            if group and not (len(group) < most and self._follows(group[-1], offset, samples)):
                yield self._piece(data, group)
                group = []
            group.append(_Segment(offset, samples.size if raw else size, samples))
        if group:
            yield self._piece(data, group)

    def _jpeg_pieces(self, data: FileData, counts: Sequence[int]) -> Iterator[Piece]:
        """A JPEG may have any shape with the right number of samples. At an edge, a few writers crop it."""
        word = self.layout.dtype.itemsize
        pixel = word if self.planar else word * self.channels
        for offset, size, place in zip(self.offsets, counts, self._places(), strict=False):
            if not offset or not size:
                continue
            try:
                jpeg = LosslessJpeg(data, offset, min(offset + size, len(data)), Budget.for_source(size, Limits()))
            except Unsupported as error:
                raise Malformed(f"it holds a {error} JPEG") from None
            samples = replace(self._samples(*place), bits=8 * word, stride=self.across * pixel, big_endian=False)
            if self._quirks.has_cells:
                yield _in_cells(jpeg, samples)
                continue
            if jpeg.sample_count * word < samples.size:
                rows, columns = samples.box(self.layout.shape).shape
                samples = replace(samples, rows=rows, columns=columns, stride=columns * pixel)
            elif not self.tiled:  # the last strip may be as high as the others
                samples = replace(samples, rows=min(jpeg.sample_count * word // samples.stride, self.down))
            yield from jpeg.pieces([samples])

    def _makers_pieces(self, coder: Nikon | Sony, size: int) -> Iterator[Piece]:
        """Sony's rows take a byte for each sample, so they can be taken in bands."""
        whole = replace(self._samples(0, 0, 0), big_endian=False)
        if isinstance(coder, Nikon):
            yield Piece(self.offsets[0], Stream(coder, size, [whole]))
            return
        step = ceil_div(_GROUP, self._stride)
        for top in range(0, self.height, step):
            band = replace(whole, top=top, rows=min(step, self.height - top))
            yield Piece(self.offsets[0] + top * self.width, Stream(coder, band.rows * self.width, [band]))

    def _samples(self, plane: int, row: int, column: int) -> Samples:
        return Samples(
            left=column * self.across,
            top=row * self.down,
            columns=self.across,
            rows=self._rows_in(row),
            bits=self.bits,
            stride=self._stride,
            big_endian=self._directory.variant.order == ">",
            scaled=self.scaled,
            flips=(1 << self.bits) - 1 if self.inverted else 0,
            channels=(plane,) if self.planar else (),
        )

    def _follows(self, last: _Segment, offset: int, samples: Samples) -> bool:
        gap = offset - last.end
        continues_rows = samples.top == last.samples.bottom and samples.channels == last.samples.channels
        if self.compression == Compression.NONE:
            return not self.tiled and continues_rows and gap == 0
        return (self.tiled or continues_rows) and 0 <= gap <= _WIDEST_GAP

    def _piece(self, data: FileData, group: Sequence[_Segment]) -> Piece:
        start, first = group[0].offset, group[0].samples
        size = group[-1].end - start
        inner: list[Stream | Samples] = [segment.samples for segment in group]
        if not self.tiled:
            inner = [replace(first, rows=group[-1].samples.bottom - first.top)]
        reversed_bits = self._directory.number(Tag.FILL_ORDER, FillOrder.TOP_BIT_FIRST) == FillOrder.LOWEST_BIT_FIRST
        if self.compression != Compression.NONE:
            if self.predictor != Predictor.NONE and self.compression not in _FAX:
                pixels, floating = _PREDICTORS[self.predictor]
                step = pixels * (1 if self.planar else self.channels)
                coder = Differences(self._stride, step, self.bits // 8, first.big_endian, floating)
                inner = [Stream(coder, sum(part.size for part in inner), inner)]
            ends = [segment.offset - start for segment in group[1:]] + [size]
            old_lzw = not reversed_bits and data[start : start + 1] == b"\0"
            inner = [Stream(self._coder(first.size if len(group) > 1 else 0, old_lzw), size, inner, ends)]
        return Piece(start, Stream(ReversedBits(), size, inner) if reversed_bits else inner[0])

    def _coder(self, piece: int, old_lzw: bool) -> Coder:
        match self.compression:
            case Compression.CCITT_RLE:
                return Fax(piece, self.across, FAX_ROWS)
            case Compression.CCITT_T4:
                options = self._directory.number(Tag.T4_OPTIONS, 0)
                return Fax(piece, self.across, FAX_2D if options & T4_TWO_DIMENSIONAL else FAX_1D)
            case Compression.CCITT_T6:
                return Fax(piece, self.across, FAX_GROUP4)
            case Compression.LZW:
                return Lzw(piece, 8, int(not old_lzw))
            case Compression.PACKBITS:
                return PackBits(piece, self._stride)
        return Deflate(piece)


def _in_cells(jpeg: LosslessJpeg, samples: Samples) -> Piece:
    """Two transpositions turn each pair of rows into a row of cells.

    The first sets each byte of the upper row beside the one below it. The second sorts each cell's bytes by their row.
    """
    if (2 * jpeg.height, 2 * jpeg.width, jpeg.channels) != (samples.rows, samples.columns, 4):
        raise Malformed("one of its JPEGs is not of the size that it declares")
    paired = Stream(BytePlanes(samples.stride, 2 * samples.stride), samples.size, [samples])
    cells = Stream(BytePlanes(2, 2 * _CELL_ROW_BYTES), samples.size, [paired])
    (start, scan), *others = jpeg.pieces([samples])
    if others or not isinstance(scan, Stream):
        raise Malformed("one of its JPEGs has several scans")
    return Piece(start, replace(scan, inner=[cells]))
