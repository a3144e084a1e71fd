"""JPEG 2000. Its bytes are kept as they are. Pillow decodes 8-bit samples, and imagecodecs the others."""

import io
import struct

import numpy as np
from PIL import Jpeg2KImagePlugin

from .._base.budget import Budget
from .._base.fields import FileData
from .arrays import frame_layout
from .pillow.pages import pillow_source
from .source import Page, Source, Unsupported


def locate(data: FileData, budget: Budget) -> Source:
    start = data.find(b"\xff\x4f\xff\x51")
    right, bottom, left, top, channels = struct.unpack_from(">4I16xH", data, start + 8)
    depths = set(data[start + 42 : start + 42 + 3 * channels : 3])
    if depths == {7} and channels <= 4:
        source = pillow_source(data, Jpeg2KImagePlugin.Jpeg2KImageFile(io.BytesIO(data)), budget)
    else:  # Pillow would scale the samples, or cut them to 8 bits
        size = next(size for size in (1, 2, 4, 16) if 8 * size > max(depths) % 128)
        if len(depths) > 1 or size > 4:
            raise Unsupported("its channels differ in depth, or are deeper than 32 bits")
        shape = (bottom - top, right - left, channels)[: 2 + (channels > 1)]
        layout = frame_layout(shape, np.dtype(f"<{'ui'[max(depths) // 128]}{size}"))
        source = Source(data, budget, [Page(layout, decode=lambda _: _through_imagecodecs(data))])
    source.codec = "JPEG 2000"
    return source


def _through_imagecodecs(data: FileData) -> np.ndarray:
    try:
        import imagecodecs
    except ImportError:
        raise Unsupported("its samples need the imagecodecs extra") from None
    return imagecodecs.jpeg2k_decode(data)
