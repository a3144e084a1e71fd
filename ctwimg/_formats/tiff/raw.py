"""What camera raw files add to TIFF: Canon's CR2, and the previews that cameras embed."""

import io
import struct
from contextlib import suppress

import numpy as np
from PIL import JpegImagePlugin

from ..._base.budget import Budget
from ..._base.errors import Malformed, Unsupported
from ..._base.image.frame import Frame, Notes
from ..._file.container import untiled
from ..._recipe.samples import Samples
from ..jpeg.lossless import LosslessJpeg
from ..pages import CoefficientPage, SamplePage
from ..pieces.layout import Piece
from ..source import Source
from .description import describe
from .names import Tag
from .tags import Directory, TiffFile

_CR2_SIGNATURE, _CR2_SIGNATURE_AT, _CR2_RAW_OFFSET_AT = b"CR\2", slice(8, 11), 12
_ENOUGH_BYTES, _DRAFT_SIZE = 20_000, (768, 768)  # a JPEG of fewer is a thumbnail
_MOST_PREVIEW_PIXELS = 1 << 27


def cr2_directory(file: TiffFile) -> int | None:
    """Where the mosaic's directory starts, if this is a CR2 file."""
    if file.data[_CR2_SIGNATURE_AT] != _CR2_SIGNATURE or file.variant.big:
        return None
    return int(struct.unpack_from(file.variant.order + "I", file.data, _CR2_RAW_OFFSET_AT)[0])


def cr2_page(directory: Directory, notes: Notes) -> SamplePage:
    """One lossless JPEG holds the mosaic's upright slices, one after another, whatever its own shape."""
    data = directory.file.data
    start = directory.number(Tag.STRIP_OFFSETS, 0)
    end = start + directory.number(Tag.STRIP_BYTE_COUNTS, 0)
    if end > len(data):
        raise Malformed("it is truncated")
    try:
        jpeg = LosslessJpeg(data, start, end, directory.file.budget)
    except Unsupported:
        raise Unsupported("it is Canon's sRAW or mRAW, which holds no mosaic") from None
    count, width, last = (*directory.numbers(Tag.CR2_SLICES, most=3), 0, 0, 0)[:3]
    directory.file.budget.charge_objects(count)
    widths = [width] * count + [last] if count and width and last else [jpeg.width * jpeg.channels]
    height = jpeg.sample_count // sum(widths)
    left = 0
    regions = []
    for each in widths:
        regions.append(Samples(left=left, columns=each, rows=height, bits=16, stride=2 * each))
        left += each
    pieces: list[Piece] = jpeg.pieces(regions)
    return SamplePage(untiled((height, left), "<u2", "I;16"), notes, lambda: pieces)


def embedded_preview(source: Source, in_full: bool) -> Frame | None:
    """The camera's own rendering: the largest JPEG, or the least that makes a thumbnail, or else plain pixels."""
    file = TiffFile(source.data, Budget.unbounded())
    notes = Notes(info={"exif": describe(Directory(file, file.first)).get("exif")})  # with the orientation
    limits = source.budget.limits
    most_pixels = min(_MOST_PREVIEW_PIXELS, limits.pixels, limits.image_bytes // 3)
    jpegs = [piece for page in source.hidden if isinstance(page, CoefficientPage) for piece in page.pieces()]
    jpegs.sort(key=lambda piece: piece.content.size)
    large = [piece for piece in jpegs if piece.content.size >= _ENOUGH_BYTES]
    for start, content in ([] if in_full else large[:1]) or jpegs[-1:]:
        with suppress(OSError, SyntaxError, ValueError):
            image = JpegImagePlugin.JpegImageFile(io.BytesIO(source.data[start : start + content.size]))
            if image.width * image.height <= most_pixels:
                image.draft("RGB", None if in_full else _DRAFT_SIZE)
                return Frame(np.asarray(image.convert("RGB")), "RGB", notes)
    for page in source.hidden:
        if page.layout.shape[2:] == (3,) and page.layout.dtype == np.uint8 and page.layout.area <= most_pixels:
            return Frame(source.load(page), "RGB", notes)
    return None
