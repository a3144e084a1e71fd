"""JPEG and MPO. Their bytes are kept as they are, and Pillow decodes them."""

import io
import struct

from PIL import JpegImagePlugin

from .._base.fields import FileData
from .._base.limits import Limits
from .source import Source, Unsupported
from .through_pillow import pillow_source


def locate(data: FileData, limits: Limits) -> Source:
    try:
        source = pillow_source(data, JpegImagePlugin.jpeg_factory(io.BytesIO(data)), limits)
    except (SyntaxError, ValueError, EOFError, struct.error) as error:
        raise Unsupported(f"Pillow cannot open it ({error})") from None
    source.codec, source.lossy = "JPEG", True
    return source
