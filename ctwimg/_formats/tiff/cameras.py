"""Cameras' own raw formats. They look like TIFF, but their tags do not mean what they say.

So only the layouts listed here are shown, and tests/archive/test_cameras.py holds each against LibRaw.
"""

import re
from contextlib import suppress
from typing import NamedTuple

from ..._base.errors import Unsupported
from ..._recipe.coders.streams import Nikon, Sony
from ..jpeg.lossless import LosslessJpeg
from .names import Compression, Photometric, Tag
from .nikon import nikon_coder
from .segments import AS_TAGGED, Geometry, Quirks
from .tags import Directory

_WORDS = Quirks(Compression.NONE, bits=16)
_PACKED = Quirks(Compression.NONE)
_CELLS = Quirks(has_cells=True)
_STANDARD_COMPRESSIONS = (Compression.LZW, Compression.DEFLATE, Compression.OLD_DEFLATE)
_SONY_COLUMNS = 32  # two blocks


class _Layout(NamedTuple):
    camera: str
    """A regular expression for the start of the make and the model, in capitals."""
    compressions: tuple[int, ...]
    depths: tuple[int, ...]
    """As the tag gives them."""
    quirks: Quirks
    orders: str = "<>"


_SONY = r"SONY (?!DSC-(R1|F828|V3)\b)"  # these three reverse or encipher their words
_LAYOUTS = (
    _Layout(_SONY, (Compression.NONE, Compression.SONY), (12, 14, 16), _WORDS, "<"),
    _Layout(_SONY, (Compression.JPEG,), (14,), _CELLS),
    _Layout("(?!SONY)", (Compression.NONE,), (14, 16), _WORDS),
    _Layout("(?!SONY)", (Compression.NONE,), (8,), AS_TAGGED),
    # Later models pack their bits from the other end, and the Coolpix models interlace their rows.
    _Layout(r"NIKON.* D(1[HX]?|2[HX]S?|3[SX]?|4|200|300S?|700|800E?)$", (Compression.NONE,), (12,), _PACKED, ">"),
    _Layout("PENTAX", (Compression.NONE, Compression.PACKBITS), (12,), _PACKED, ">"),
)


def camera_of(first: Directory) -> str | None:
    """The make and the model. None for a DNG file, whose tags can be trusted."""
    if Tag.DNG_VERSION in first.tags or Tag.MAKE not in first.tags:
        return None
    words = (first.raw(code).partition(b"\0")[0].strip() for code in (Tag.MAKE, Tag.MODEL))
    return b" ".join(words)[:200].decode("ascii", "replace").upper()


def holds_sensor_data(directory: Directory) -> bool:
    return (
        directory.number(Tag.PHOTOMETRIC, 0) in (Photometric.CFA, Photometric.LINEAR_RAW)
        or directory.number(Tag.COMPRESSION, 0) in (Compression.SONY, Compression.NIKON)
        or Tag.SONY_RAW_FILE_TYPE in directory.tags
    )


def quirks_of(camera: str, directory: Directory) -> Quirks:
    """Raises Unsupported unless the layout is a known one."""
    tagged = Geometry(directory)
    if tagged.compression in _STANDARD_COMPRESSIONS and tagged.bits % 8 == 0:
        return AS_TAGGED  # no camera writes these, so a program has, which kept the camera's name
    for layout in _LAYOUTS:
        is_tagged_so = tagged.compression in layout.compressions and tagged.bits in layout.depths
        if not (is_tagged_so and directory.variant.order in layout.orders and re.match(layout.camera, camera)):
            continue
        if _fits(directory, layout.quirks):
            return layout.quirks
    coder = _makers_coder(camera, directory, tagged)
    if coder:
        return Quirks(bits=16, coder=coder)
    raise Unsupported(
        f"ctwimg does not know how this camera lays out its raw data ({tagged.bits} bits, "
        f"compression {tagged.compression})"
    )


def _makers_coder(camera: str, directory: Directory, tagged: Geometry) -> Nikon | Sony | None:
    sizes, samples = [size for _, size in tagged.segments()], tagged.width * tagged.height
    if len(sizes) != 1 or tagged.tiled or tagged.down != tagged.height or tagged.channels != 1:
        return None
    if tagged.photometric != Photometric.CFA or tagged.layout.dtype.kind != "u":
        return None
    if tagged.compression == Compression.SONY and camera.startswith("SONY") and directory.variant.order == "<":
        return Sony(0) if sizes[0] == samples and tagged.width % _SONY_COLUMNS == 0 else None
    if tagged.compression == Compression.NIKON and camera.startswith("NIKON") and tagged.bits in (12, 14):
        is_uncompressed = 8 * sizes[0] in (samples * tagged.bits, samples * 16)  # some models tag those so too
        return None if is_uncompressed else nikon_coder(directory.file, tagged.width, tagged.bits)
    return None


def _fits(directory: Directory, quirks: Quirks) -> bool:
    geometry = Geometry(directory, quirks)
    if not quirks.has_cells:
        return geometry.channels == 1 and geometry.counts_agree
    file = directory.file
    offset, size = next(geometry.segments(), (0, 0))
    with suppress(ValueError, Unsupported):
        jpeg = LosslessJpeg(file.data, offset, min(offset + size, len(file.data)), file.budget)
        has_shape = (2 * jpeg.height, 2 * jpeg.width, jpeg.channels) == (geometry.down, geometry.across, 4)
        return has_shape and geometry.channels == 1 and geometry.is_ours
    return False
