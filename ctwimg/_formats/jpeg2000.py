"""JPEG 2000. Its bytes are kept as they are. Pillow decodes 8-bit samples, and imagecodecs the others."""

import io
import struct

import numpy as np
from PIL import Jpeg2KImagePlugin

from .._base.budget import Budget
from .._base.errors import Unsupported
from .._base.fields import FileData
from .._base.image.frame import Notes, frame_shape
from .arrays import frame_layout
from .pages import DecodedPage
from .pillow.pages import pillow_source
from .source import Source

_CODEC = "JPEG 2000"
_CODESTREAM = b"\xff\x4f\xff\x51"  # the markers SOC and SIZ
_SIZES_AT, _COMPONENTS_AT, _COMPONENT_BYTES = 8, 42, 3
_SIGNED = 0x80  # a flag in a component's depth, whose other bits hold one less than its precision
_UNSIGNED_BYTES = 7


def locate(data: FileData, budget: Budget) -> Source:
    start = data.find(_CODESTREAM)
    right, bottom, left, top, channels = struct.unpack_from(">4I16xH", data, start + _SIZES_AT)
    components = start + _COMPONENTS_AT
    depths = set(data[components : components + _COMPONENT_BYTES * channels : _COMPONENT_BYTES])
    if depths == {_UNSIGNED_BYTES} and channels <= 4:
        source = pillow_source(
            data, Jpeg2KImagePlugin.Jpeg2KImageFile(io.BytesIO(data)), budget, _CODEC, is_lossy=False
        )
    else:  # Pillow would scale the samples, or cut them to 8 bits
        is_signed, precision = max(depths) & _SIGNED, max(depths) % _SIGNED + 1
        if len(depths) > 1 or precision > 32:
            raise Unsupported("its channels differ in depth, or are deeper than 32 bits")
        size = next(size for size in (1, 2, 4) if 8 * size >= precision)
        dtype = np.dtype(f"<i{size}" if is_signed else f"<u{size}")
        layout = frame_layout(frame_shape(bottom - top, right - left, channels), dtype)
        source = Source(
            data, budget, [DecodedPage(layout, Notes(), lambda _: _through_imagecodecs(data), codec=_CODEC)]
        )
    return source


def _through_imagecodecs(data: FileData) -> np.ndarray:
    try:
        import imagecodecs
    except ImportError:
        raise Unsupported("its samples need the imagecodecs extra") from None
    return imagecodecs.jpeg2k_decode(data)
