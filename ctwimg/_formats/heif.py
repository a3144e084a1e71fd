"""HEIC. Its bytes are kept as they are, and pi-heif or pillow-heif decodes them."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from .._base.budget import Budget
from .._base.errors import Unsupported
from .._base.fields import FileData
from .._base.image.frame import Notes, frame_shape
from .._base.limits import enforce
from .arrays import frame_layout
from .pages import DecodedPage
from .source import Source

_LIBRARIES = ("pi_heif", "pillow_heif")  # the same, but the second can also write
_BRAND_AT, _AVIF = slice(8, 11), b"avi"
_KEPT_INFO = ("icc_profile", "exif", "xmp")


def _library() -> Any:
    for name in _LIBRARIES:
        with suppress(ImportError):
            return import_module(name)
    raise Unsupported("its picture needs the heif extra: pip install 'ctwimg[heif]'")


def locate(data: FileData, budget: Budget) -> Source:
    """The picture is upright, as libheif turns it. Samples of 10 or 12 bits are scaled to 16."""
    if data[_BRAND_AT] == _AVIF:
        raise Unsupported("ctwimg has no decoder for AVIF")
    library = _library()
    try:
        file = library.open_heif(data[:], convert_hdr_to_8bit=False)
    except (OSError, ValueError, SyntaxError, RuntimeError, EOFError):  # it is kept all the same
        raise Unsupported("libheif cannot read it") from None
    enforce(budget.limits, "frames", len(file))
    source = Source(data, budget, extras=["any depth maps, gain maps and thumbnails"])

    def decode(index: int, _: int) -> np.ndarray:
        """From a new file each time, since one would keep every frame that has been read."""
        return np.array(library.open_heif(data[:], convert_hdr_to_8bit=False)[index])

    for index in sorted(range(len(file)), key=lambda index: index != file.primary_index):
        image = file[index]
        colours, _, depth = image.mode.partition(";")
        shape = frame_shape(image.size[1], image.size[0], len(colours))
        layout = frame_layout(shape, np.dtype("<u2" if depth else "u1"))
        if colours.endswith("a") and not depth:
            layout = replace(layout, mode=colours)
        library.set_orientation(image.info)  # to upright, or viewers would turn it again
        notes = Notes(info={key: image.info[key] for key in _KEPT_INFO if image.info.get(key)})
        source.add(DecodedPage(layout, notes, partial(decode, index), codec="HEIF", is_lossy=True))
    return source
