"""DICOM. Frames hold the stored values. pydicom decodes only those compressions that we cannot."""

import io
import struct
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._base.arithmetic import ceil_div
from ..._base.budget import Budget
from ..._base.errors import Malformed, Unsupported
from ..._base.fields import FileData
from ..._base.image.frame import Notes
from ..._base.limits import enforce
from ..._file.container import enforce_layout, untiled
from ..._recipe.coders.filters import Bits
from ..._recipe.samples import Samples
from .. import deflated
from ..arrays import whole_rows
from ..jpeg.dct import Jpeg
from ..jpeg.lossless import LosslessJpeg, is_lossless
from ..jpeg.search import Found, stacked_pages
from ..jpeg.segments import START_OF_IMAGE
from ..pages import ConvertedPage, DecodedPage, SamplePage
from ..pieces.layout import Piece, Stream
from ..source import Source
from .elements import UNDEFINED, DataSet, Element, read_meta, starts_as_data_set
from .encapsulated import Fragments, find_frames, is_rle, joined, placed, rle_piece
from .pixels import Pixels, with_full_chroma, ybr_to_rgb

_DEFLATED, _BIG_ENDIAN = b"1.2.840.10008.1.2.1.99", ">"
_LONGEST_HEAD = 1 << 20  # that is inflated to find out how large the picture is
_TALL_PIXELS = 1 << 21


def locate(data: FileData, budget: Budget) -> Source:
    syntax, start = read_meta(data, budget)
    if syntax == _DEFLATED and not starts_as_data_set(data, start):
        inner = deflated.Inner(_LONGEST_HEAD, partial(_picture_size, budget), lambda plain: _locate(plain, 0, budget))
        return deflated.inside_deflate(data, start, budget, inner)
    return _locate(data, start, budget)


def _picture_size(budget: Budget, head: bytes) -> int:
    with suppress(struct.error, ValueError, Unsupported):
        data_set = DataSet(head, 0, budget)
        if data_set.pixels:
            pixels = Pixels(data_set, data_set.pixels, budget)
            enforce_layout(budget.limits, pixels.layout)
            return max(pixels.count, 0) * pixels.layout.nbytes
    return 0


def _locate(data: FileData, start: int, budget: Budget) -> Source:
    data_set = DataSet(data, start, budget)
    source = Source(data, budget, extras=["the DICOM elements"])
    if not data_set.pixels:
        raise Unsupported("it holds no image")
    pixels = Pixels(data_set, data_set.pixels, budget)
    enforce(budget.limits, "frames", pixels.count)
    if data_set.pixels.length == UNDEFINED:
        _add_encapsulated(source, pixels, find_frames(data, data_set.pixels.start, pixels.count, budget))
    else:
        _add_native(source, pixels, data_set.pixels, data_set.order)
    if pixels.lacks_palette:
        source.refuse("its palette is missing or broken")
    return source


def _add_native(source: Source, pixels: Pixels, element: Element, order: str) -> None:
    layout, start = pixels.layout, element.start
    if pixels.bits == 1:
        _add_bits(source, pixels, start)
        return
    # Some say 4:2:2 but hold every pixel's chroma.
    is_halved = pixels.photometric == "YBR_FULL_422" and element.length < pixels.count * layout.nbytes
    if is_halved and (not pixels.is_ybr or layout.shape[1] % 2):
        raise Unsupported("its 4:2:2 pixels are not pairs of 8-bit ones")
    if is_halved:
        layout = untiled((layout.shape[0], layout.shape[1] // 2, 4), layout.dtype, None)
    samples = whole_rows(layout, order == _BIG_ENDIAN)
    if start + pixels.count * samples.size > len(source.data):
        raise Malformed("it is truncated")
    is_swapped = pixels.bits == 8 and order == _BIG_ENDIAN and element.kind == b"OW"
    foreign = _Pydicom(source.data)
    for index in range(pixels.count):
        planes = pixels.channels if pixels.is_planar and not is_halved else 1
        pieces = partial(_planes, start + index * samples.size, samples, planes)
        page = pixels.page(index, pieces, to_rgb=pixels.photometric == "YBR_FULL_422" or order == _BIG_ENDIAN)
        if is_halved:
            page = ConvertedPage(
                page.layout, page.notes, pieces, layout, lambda pairs: ybr_to_rgb(with_full_chroma(pairs))
            )
        source.add(foreign.page(page, index, "byte-swapped DICOM") if is_swapped else page)


def _planes(start: int, samples: Samples, count: int) -> list[Piece]:
    if count == 1:
        return [Piece(start, samples)]
    plane = replace(samples, stride=samples.stride // count)
    return [Piece(start + channel * plane.size, replace(plane, channels=(channel,))) for channel in range(count)]


def _add_bits(source: Source, pixels: Pixels, start: int) -> None:
    """Frames follow one another without padding, so unless each fills whole bytes, eights of them are stored as one."""
    size, (height, *row) = pixels.layout.nbytes, pixels.layout.shape
    if start + ceil_div(pixels.count * size, 8) > len(source.data):
        raise Malformed("it is truncated")

    def pieces(first: int, count: int) -> list[Piece]:
        samples = whole_rows(untiled((count * height, *row), np.uint8, None), False)
        return [Piece(start + first * size // 8, Stream(Bits(), ceil_div(samples.size, 8), [samples]))]

    def unpacked(index: int, _: int) -> np.ndarray:
        first, skipped = divmod(index * size, 8)
        packed = np.frombuffer(source.data[start + first : start + first + size // 8 + 2], np.uint8)
        return np.unpackbits(packed, bitorder="little")[skipped : skipped + size].view(pixels.layout.dtype)

    if size % 8 == 0 or pixels.count == 1:
        for index in range(pixels.count):
            source.add(pixels.page(index, partial(pieces, index, 1)))
        return
    for index in range(pixels.count):
        page = pixels.page(index, tuple)
        source.add(DecodedPage(page.layout, page.notes, partial(unpacked, index)))
    step = 8 * max(_TALL_PIXELS // (8 * size), 1)
    for first in range(0, pixels.count, step):
        count = min(step, pixels.count - first)
        source.hidden.append(
            SamplePage(untiled((count * height, *row), np.uint8, None), Notes(), partial(pieces, first, count))
        )


def _add_encapsulated(source: Source, pixels: Pixels, frames: Sequence[Fragments]) -> None:
    """The compression is told from the first frame, since the declared one may be wrong."""
    first = joined(source.data, frames[0]) if frames else b""
    foreign = _Pydicom(source.data)
    is_ours, is_lossy = pixels.bits > 1 and is_rle(first), False
    if pixels.bits in (8, 16) and is_lossless(first, 0, len(first), source.budget):
        with suppress(Unsupported, ValueError):
            is_ours, is_lossy = True, LosslessJpeg(first, 0, len(first), source.budget).is_lossy
    is_jpeg = first.startswith(START_OF_IMAGE)
    for index in range(pixels.count):
        page = pixels.page(
            index, partial(_frame_pieces, source, pixels, frames[index]) if is_ours else tuple, to_rgb=True
        )
        theirs = foreign.page(page, index, "DICOM JPEG" if is_jpeg else "compressed DICOM")
        source.add(replace(page, fallback=theirs.decode, is_lossy=is_lossy) if is_ours else theirs)
    if is_jpeg and not is_ours:
        source.hidden += stacked_pages(_jpegs(source, frames))


def _frame_pieces(source: Source, pixels: Pixels, fragments: Fragments) -> list[Piece]:
    frame = joined(source.data, fragments)
    samples = whole_rows(pixels.layout, False)
    if is_rle(frame):
        return placed(fragments, [rle_piece(frame, samples, pixels.channels)])
    try:
        jpeg = LosslessJpeg(frame, 0, len(frame), Budget.for_source(len(frame), source.budget.limits))
    except Unsupported as error:
        raise Malformed(f"it holds a {error} JPEG") from None
    if (jpeg.height, jpeg.width) != pixels.layout.shape[:2]:
        raise Malformed("one of its JPEGs is not of the size that it declares")
    is_signed = pixels.is_signed and (jpeg.is_ls or pixels.stored_bits <= jpeg.precision)
    return placed(fragments, jpeg.pieces([samples], signed=is_signed))


def _jpegs(source: Source, frames: Sequence[Fragments]) -> Iterator[Found]:
    for fragments in frames:
        with suppress(ValueError, Unsupported):
            frame = joined(source.data, fragments)
            yield Found(Jpeg(frame, 0, len(frame), source.budget), partial(placed, fragments))


class _Pydicom:
    def __init__(self, data: FileData) -> None:
        self._data = data
        self._lock = threading.Lock()
        self._data_set: Any = None

    def page(self, page: SamplePage, index: int, codec: str) -> DecodedPage:
        """It gives colours as RGB, but a palette's indices as they are."""

        def decode(_: int) -> np.ndarray:
            decoded = self._decode(index)
            return page.picture(decoded) if decoded.shape != page.layout.shape else decoded

        return DecodedPage(page.layout, page.notes, decode, codec=codec)

    def _decode(self, index: int) -> np.ndarray:
        try:
            import pydicom
        except ImportError:
            raise Unsupported("its pixels need pydicom, which the dicom extra installs") from None
        with self._lock:
            if self._data_set is None:
                self._data_set = pydicom.dcmread(io.BytesIO(self._data), force=True)
        try:
            return pydicom.pixels.pixel_array(self._data_set, index=index)
        except RuntimeError as error:  # several lines, which name the packages that could decode it
            raise Unsupported(" ".join(str(error).split())) from None
