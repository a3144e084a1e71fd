"""Where the strips or tiles of one TIFF directory lie, and how they are coded."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._base.budget import Budget
from ..._base.fields import FileData
from ..._base.limits import Limits
from ..._file.container import DTYPES, untiled
from ..._recipe.coders.base import Coder
from ..._recipe.coders.deflate import Deflate
from ..._recipe.coders.filters import Differences, ReversedBits
from ..._recipe.coders.streams import FAX_1D, FAX_2D, FAX_GROUP4, FAX_ROWS, Fax, Lzw, PackBits
from ..._recipe.layout import Piece, Stream
from ..._recipe.samples import Samples
from ..jpeg.lossless import LosslessJpeg, is_lossless
from ..source import Unsupported
from .tags import COLOUR_MAP, PALETTE, PHOTOMETRIC, RGB, WHITE_IS_ZERO, YCBCR, Directory

_OLD_JPEG, _NEW_JPEG = 6, 7
JPEG = (_OLD_JPEG, _NEW_JPEG, 34892)
_RAW, _LZW, _PACKBITS, _DEFLATE, _FAX = 1, 5, 32773, (8, 32946), (2, 3, 4)
_GROUP = 1 << 22  # neighbouring segments share a model, up to this many plain bytes
_WIDEST_GAP = 16
_VALUES_IN_A_SEGMENT = 2  # for the budget


class Geometry:
    def __init__(self, directory: Directory) -> None:
        number = directory.number
        self._directory = directory
        self.width, self.height, self.channels = number(256, 0), number(257, 0), number(277, 1)
        self.compression, self.predictor = number(259, _RAW), number(317, 1)
        self.photometric = number(PHOTOMETRIC, WHITE_IS_ZERO)
        if self.compression == _OLD_JPEG and self.photometric == YCBCR:  # old JPEG files often do not say
            self.channels = 3
        if not self.width * self.height * self.channels:
            raise Unsupported("one of its directories has no pixels")
        if number(32997, 1) > 1:
            raise Unsupported("it is a volume of three-dimensional tiles")
        if len(set(directory.numbers(258, 1)[: self.channels])) > 1:
            raise Unsupported("its channels differ in depth")
        self.bits, self.planar = number(258, 1), number(284, 1) == 2 and self.channels > 1
        self.indexed = self.photometric == PALETTE and self.bits <= 8 and COLOUR_MAP in directory.tags
        dtype = self._dtype({1: "u", 2: "i", 3: "f", 4: "u"}.get(number(339, 1), "c"))
        self.layout = untiled((self.height, self.width, self.channels)[: 2 + (self.channels > 1)], dtype, None)
        self.scaled = 1 < self.bits < 8 and not self.indexed
        self.inverted = self.photometric == WHITE_IS_ZERO and dtype.kind in "bu" and self.channels == 1
        self.tiled = 322 in directory.tags
        self.across = number(322, 0) if self.tiled else self.width
        self.down = number(323, 0) if self.tiled else min(number(278, 0) or self.height, self.height)
        self.offsets = directory.numbers(324) or directory.numbers(273)
        self._counts = directory.numbers(325) or directory.numbers(279)
        directory.file.budget.charge_values(_VALUES_IN_A_SEGMENT * len(self.offsets))
        if not self.across * self.down:
            raise ValueError("its tiles have no size")
        self._stride = -(-self.across * (1 if self.planar else self.channels) * self.bits // 8)
        self._grid = self.channels if self.planar else 1, -(-self.height // self.down), -(-self.width // self.across)
        if self.compression == _OLD_JPEG and self.photometric == RGB and sum(self._counts) == self.raw_size:
            self.compression = _RAW  # as a CR2's small picture is, whatever it says

    def _dtype(self, kind: str) -> np.dtype:
        if self.bits == 1 and not self.indexed:
            return np.dtype(bool)
        size = next((size for size in (1, 2, 4, 8) if 0 < self.bits <= 8 * size), 0)
        if kind == "c" or not size or (kind, size) == ("f", 1) or (kind == "i" and self.bits != 8 * size):
            raise Unsupported(f"its {'complex' if kind == 'c' else f'{self.bits}-bit'} samples are not supported")
        return next(dtype for dtype in DTYPES if dtype == f"<{kind}{size}")

    @property
    def is_ours(self) -> bool:
        """Whether we can both decode and rebuild it."""
        if self.compression == _NEW_JPEG:
            return self._is_lossless_jpeg
        whole = self.bits == 8 * self.layout.dtype.itemsize
        subsampled = self.photometric == YCBCR and self._directory.numbers(530, 2, 2) != (1, 1)
        if subsampled or (not whole and (self.bits % 8 == 0 or self.layout.dtype.kind == "f")):
            return False
        if self.compression in _FAX:
            return self.bits == self.channels == 1
        predictable = self.predictor == 1 or (whole and self.predictor in (2, 3))
        return self.compression == _RAW or (self.compression in (_LZW, _PACKBITS, *_DEFLATE) and predictable)

    @cached_property
    def _is_lossless_jpeg(self) -> bool:
        file, dtype = self._directory.file, self.layout.dtype
        if (
            self.photometric == YCBCR
            or self.scaled
            or self.predictor != 1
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
        if self.compression != _RAW or self.tiled or not self.is_ours:
            return False
        tops = (plane * self.height + row * self.down for plane, row, _ in np.ndindex(self._grid))
        return all(o == self.offsets[0] + top * self._stride for o, top in zip(self.offsets, tops, strict=False))

    def segments(self) -> Iterator[tuple[int, int]]:
        return zip(self.offsets, self._counts, strict=False)

    def pieces(self, data: FileData) -> Iterator[Piece]:
        count = math.prod(self._grid)
        counts = self._counts or [
            len(data) - offset for offset in self.offsets[: 1 if self.compression != _RAW else None]
        ]
        if min(len(self.offsets), len(counts)) < count:
            raise ValueError("it lists too few strips or tiles")
        if self.compression == _NEW_JPEG:
            yield from self._jpeg_pieces(data, counts)
            return
        raw, group = self.compression == _RAW, list[tuple[int, int, Samples]]()
        most = _GROUP // (self.down * self._stride) if self.tiled or not raw else count
        for offset, size, place in zip(self.offsets, counts, np.ndindex(self._grid), strict=False):
            if not offset or not size:  # a sparse file leaves out what has no data
                continue
            samples = self._samples(*place)
            if group and not (len(group) < most and self._follows(group[-1], offset, samples)):
                yield self._piece(data, group)
                group = []
            group.append((offset, samples.size if raw else size, samples))
        if group:
            yield self._piece(data, group)

    def _jpeg_pieces(self, data: FileData, counts: Sequence[int]) -> Iterator[Piece]:
        """A JPEG may have any shape with the right number of samples. At an edge, a few writers crop it."""
        word = self.layout.dtype.itemsize
        pixel = word if self.planar else word * self.channels
        for offset, size, place in zip(self.offsets, counts, np.ndindex(self._grid), strict=False):
            if not offset or not size:
                continue
            try:
                jpeg = LosslessJpeg(data, offset, min(offset + size, len(data)), Budget.for_source(size, Limits()))
            except Unsupported as error:
                raise ValueError(f"it holds a {error} JPEG") from None
            samples = replace(self._samples(*place), bits=8 * word, stride=self.across * pixel, big_endian=False)
            if jpeg.sample_count * word < samples.size:
                rows, columns = samples.box(self.layout.shape).shape
                samples = replace(samples, rows=rows, columns=columns, stride=columns * pixel)
            elif not self.tiled:  # the last strip may be as high as the others
                samples = replace(samples, rows=min(jpeg.sample_count * word // samples.stride, self.down))
            yield from jpeg.pieces([samples])

    def _samples(self, plane: int, row: int, column: int) -> Samples:
        return Samples(
            left=column * self.across,
            top=row * self.down,
            columns=self.across,
            rows=self.down if self.tiled else min(self.down, self.height - row * self.down),
            bits=self.bits,
            stride=self._stride,
            big_endian=self._directory.variant.order == ">",
            scaled=self.scaled,
            flips=(1 << self.bits) - 1 if self.inverted else 0,
            channels=(plane,) if self.planar else (),
        )

    def _follows(self, last: tuple[int, int, Samples], offset: int, samples: Samples) -> bool:
        gap = offset - last[0] - last[1]
        if self.tiled:
            return self.compression != _RAW and 0 <= gap <= _WIDEST_GAP
        return (
            samples.top == last[2].bottom
            and samples.channels == last[2].channels
            and 0 <= gap <= _WIDEST_GAP * (self.compression != _RAW)
        )

    def _piece(self, data: FileData, group: Sequence[tuple[int, int, Samples]]) -> Piece:
        start, size, first = group[0][0], sum(group[-1][:2]) - group[0][0], group[0][2]
        inner: list[Stream | Samples] = [samples for _, _, samples in group]
        if not self.tiled:
            inner = [replace(first, rows=group[-1][2].bottom - first.top)]
        reversed_bits = self._directory.number(266, 1) == 2
        if self.compression != _RAW:
            if self.predictor > 1 and self.compression not in _FAX:
                step = 1 if self.planar else self.channels
                coder = Differences(self._stride, step, self.bits // 8, first.big_endian, self.predictor - 2)
                inner = [Stream(coder, sum(part.size for part in inner), inner)]
            ends = [offset - start for offset, _, _ in group[1:]] + [size]
            old_lzw = not reversed_bits and data[start : start + 1] == b"\0"
            inner = [Stream(self._coder(first.size if len(group) > 1 else 0, old_lzw), size, inner, ends)]
        return Piece(start, Stream(ReversedBits(), size, inner) if reversed_bits else inner[0])

    def _coder(self, piece: int, old_lzw: bool) -> Coder:
        if self.compression in _FAX:
            group3 = FAX_2D if self._directory.number(292, 0) & 1 else FAX_1D
            return Fax(piece, self.across, (FAX_ROWS, group3, FAX_GROUP4)[_FAX.index(self.compression)])
        if self.compression == _LZW:
            return Lzw(piece, 8, int(not old_lzw))
        return PackBits(piece, self._stride) if self.compression == _PACKBITS else Deflate(piece)
