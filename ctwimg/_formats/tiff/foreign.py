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
from .segments import JPEG, Geometry
from .tags import YCBCR, Directory, TiffFile

_LERC = 34887
_NAMES = {_LERC: "LERC", 34925: "LZMA", 50000: "zstd", 50001: "WebP", 50002: "JPEG XL", 52546: "JPEG XL"}
_NAMES |= dict.fromkeys(JPEG, "JPEG") | dict.fromkeys((33003, 33004, 33005, 34712), "JPEG 2000")


def codec_name(geometry: Geometry) -> str:
    return _NAMES.get(geometry.compression, "unusual TIFF")


@contextmanager
def _complaints() -> Iterator[None]:
    """tifffile logs damage and carries on."""
    messages: list[str] = []
    thread, logger = get_ident(), logging.getLogger("tifffile")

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
    data, geometry = file.data, Geometry(Directory(file, start))
    try:
        planes = _through_libtiff(data, index) if geometry.compression == _LERC else _through_tifffile(data, start)
    except (ValueError, NotImplementedError, ImportError) as error:
        if "imagecodecs" not in str(error) and not isinstance(error, ImportError):
            raise
        raise Unsupported(
            f"{codec_name(geometry)} needs the imagecodecs extra: pip install 'ctwimg[imagecodecs]'"
        ) from None
    pixels = (np.moveaxis(planes, 0, 2) if geometry.planar else planes).reshape(geometry.layout.shape)
    if geometry.planar and geometry.photometric == YCBCR and geometry.compression in JPEG:  # each plane is a gray JPEG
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
