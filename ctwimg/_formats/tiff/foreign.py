"""TIFF pages in a compression that we cannot rebuild. They stay as bytes, and libraries decode them on demand."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from threading import get_ident

import numpy as np
import tifffile
from PIL import Image

from ..._base.fields import FileData
from ..pillow.pages import as_file
from ..source import Unsupported
from .names import (
    JPEG_COMPRESSIONS,
    Compression,
    Photometric,
)
from .segments import Geometry
from .tags import Directory, TiffFile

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
        raise ValueError("it is damaged or cut short")


def decode_page(file: TiffFile, start: int, index: int | None, _: int) -> np.ndarray:
    """`index` is the directory's place in the main chain, if it is in it."""
    data = file.data
    geometry = Geometry(Directory(file, start))
    try:
        planes = (
            _through_libtiff(data, index)
            if geometry.compression == Compression.LERC
            else _through_tifffile(data, start)
        )
    except (ValueError, NotImplementedError, ImportError) as error:
        if "imagecodecs" not in str(error) and not isinstance(error, ImportError):
            raise
        raise Unsupported(
            f"{codec_name(geometry)} needs the imagecodecs extra: pip install 'ctwimg[imagecodecs]'"
        ) from None
    pixels = (np.moveaxis(planes, 0, 2) if geometry.planar else planes).reshape(geometry.layout.shape)
    if geometry.planar and geometry.photometric == Photometric.YCBCR and geometry.compression in JPEG_COMPRESSIONS:
        # Each plane is a gray JPEG.
        return np.asarray(Image.frombytes("YCbCr", (geometry.width, geometry.height), pixels.tobytes()).convert("RGB"))
    if geometry.inverted:
        pixels = ~pixels if pixels.dtype == bool else pixels ^ pixels.dtype.type((1 << geometry.bits) - 1)
    if geometry.scaled:
        return (pixels.astype(np.uint16) * 255 // ((1 << geometry.bits) - 1)).astype(np.uint8)
    return pixels.astype(np.uint8, copy=False) if geometry.indexed else pixels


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
