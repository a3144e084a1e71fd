"""TIFF pages in a compression that we cannot rebuild. They stay as bytes, and libraries decode them on demand."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from threading import get_ident

import numpy as np
import tifffile
from PIL import Image, TiffImagePlugin

from ..._base.errors import Malformed, Unsupported
from ..._base.fields import FileData
from ..pillow.pages import as_file
from .names import JPEG_COMPRESSIONS, Compression, Photometric, Predictor, Tag
from .segments import Geometry
from .tags import Directory, TiffFile

_FLOAT24_BITS = 24
_NOT_KNOWN = re.compile("not supported|not a known")
_JPEG_2000 = (
    Compression.JPEG_2000,
    Compression.LOSSY_JPEG_2000,
    Compression.APERIO_JPEG_2000_RGB,
    Compression.APERIO_JPEG_2000_YCBCR,
)
_NAMES: dict[int, str] = {
    Compression.LERC: "LERC",
    Compression.LZMA: "LZMA",
    Compression.ZSTD: "zstd",
    Compression.WEBP: "WebP",
    Compression.JPEG_XL: "JPEG XL",
    Compression.DNG_JPEG_XL: "JPEG XL",
    **dict.fromkeys(JPEG_COMPRESSIONS, "JPEG"),
    **dict.fromkeys(_JPEG_2000, "JPEG 2000"),
}


def codec_name(geometry: Geometry) -> str:
    return _NAMES.get(geometry.compression, "unusual TIFF")


@contextmanager
def _complaints() -> Iterator[None]:
    """tifffile logs damage and carries on."""
    messages: list[str] = []
    thread = get_ident()
    logger = logging.getLogger("tifffile")

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.ERROR:
            messages.append(record.getMessage())
        return record.thread != thread

    logger.addFilter(collect)
    try:
        yield
    finally:
        logger.removeFilter(collect)
    if messages:
        raise Malformed("it is damaged or cut short")


def decode_page(file: TiffFile, start: int, index: int | None, _: int) -> np.ndarray:
    """`index` is the directory's place in the main chain, if it is in it."""
    directory = Directory(file, start)
    geometry = Geometry(directory)
    is_upright = directory.number(Tag.ORIENTATION, 1) == 1
    if geometry.is_subsampled and geometry.compression not in (*JPEG_COMPRESSIONS, *_JPEG_2000):
        return _through_pillow(file.data, index, geometry, "subsampled YCbCr", is_upright)
    if geometry.bits == _FLOAT24_BITS and geometry.predictor != Predictor.NONE:
        raise Unsupported("its 24-bit samples with a predictor are not supported")
    try:
        planes = _planes(file.data, start, index, geometry)
    except Unsupported:
        if geometry.compression != Compression.OLD_JPEG:
            raise
        return _through_pillow(file.data, index, geometry, "old-style JPEG", is_upright)
    pixels = (np.moveaxis(planes, 0, 2) if geometry.planar else planes).reshape(geometry.layout.shape)
    if geometry.planar and geometry.photometric == Photometric.YCBCR and geometry.compression in JPEG_COMPRESSIONS:
        # Each plane is a gray JPEG.
        return np.asarray(Image.frombytes("YCbCr", (geometry.width, geometry.height), pixels.tobytes()).convert("RGB"))
    if geometry.inverted:
        pixels = ~pixels if pixels.dtype == bool else pixels ^ pixels.dtype.type((1 << geometry.bits) - 1)
    if geometry.scaled:
        return (pixels.astype(np.uint16) * 255 // ((1 << geometry.bits) - 1)).astype(np.uint8)
    return pixels.astype(np.uint8, copy=False) if geometry.indexed else pixels


def _planes(data: FileData, start: int, index: int | None, geometry: Geometry) -> np.ndarray:
    """tifffile says in words what it does not know. Its JPEG decoders fail on that just as they do on damage."""
    name = codec_name(geometry)
    try:
        if geometry.compression == Compression.LERC:
            return _through_libtiff(data, index)
        return _through_tifffile(data, start)
    except (Unsupported, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, ImportError) or (
            isinstance(error, ValueError | NotImplementedError) and "imagecodecs" in str(error)
        ):
            raise Unsupported(f"{name} needs the imagecodecs extra: pip install 'ctwimg[imagecodecs]'") from None
        if isinstance(error, NotImplementedError) or _NOT_KNOWN.search(str(error)):
            raise Unsupported(
                f"there is no decoder for compression {geometry.compression} with {geometry.bits}-bit samples "
                f"and predictor {geometry.predictor}"
            ) from None
        if geometry.compression in JPEG_COMPRESSIONS:
            raise Unsupported("its JPEG data is broken, or of a kind for which there is no decoder") from None
        raise


def _through_pillow(data: FileData, index: int | None, geometry: Geometry, kind: str, is_upright: bool) -> np.ndarray:
    """Its libtiff knows these kinds, but it turns a picture as its orientation says."""
    if index is None or not is_upright or geometry.bits != 8 or geometry.channels not in (1, 3):
        raise Unsupported(f"{kind} is supported only in upright main pictures of 8 bits")
    try:
        image = TiffImagePlugin.TiffImageFile(as_file(data))
        image.seek(index)
        if not image.use_load_libtiff:  # its own decoder would take no notice of the subsampling
            raise Unsupported(f"{kind} is supported only if it is compressed")
        return np.asarray(image.convert("RGB" if geometry.channels == 3 else "L"))
    except (OSError, SyntaxError, ValueError, EOFError, Image.DecompressionBombError):
        raise Unsupported(f"its {kind} data is broken, or of a kind for which there is no decoder") from None


def _through_tifffile(data: FileData, start: int) -> np.ndarray:
    with _complaints(), tifffile.TiffFile(as_file(data)) as file:
        file.filehandle.seek(start)
        page = tifffile.TiffPage(file, 0)
        samples = page.asarray(maxworkers=1).reshape(page.shaped)[:, 0]
    return samples[..., 0] if len(samples) > 1 else samples[0]


def _through_libtiff(data: FileData, index: int | None) -> np.ndarray:
    """tifffile ignores LERC's masks, which stand for NaN or for alpha."""
    import imagecodecs

    if index is None:
        raise Unsupported("LERC is supported only in the main directories")
    return imagecodecs.tiff_decode(data, index)
