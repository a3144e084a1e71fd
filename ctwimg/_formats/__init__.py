"""Other image formats.

A format is a module with ``locate(data, budget) -> Source``, which says where the picture lies. It raises ValueError
for a damaged file, and Unsupported for a sound one whose picture it cannot give. A module that is wrong about a file
wastes bytes but loses none, since every recipe is run before it is kept.
"""

import re
import zlib
from contextlib import suppress
from functools import cache
from importlib import import_module

from .._base.budget import Budget
from .._base.errors import CtwiError
from .._base.fields import FileData
from .._base.frame import Frame
from .._base.limits import Limits
from .._base.options import format_title
from .jpeg_search import other_jpegs
from .source import Source, Unsupported, reading

HEAD_BYTES = 4096
"""How much of a file `identify` needs."""

# What a folder yields unless more is asked for. Scripts that remove their sources rely on it, so it never grows.
_COMMON = {
    "png": rb"\x89PNG\r\n\x1a\n",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "pnm": rb"P[1-6][\s#]",
    "gif": rb"GIF8[79]a",
    "bmp": rb"BM.{12}[\x0c\x28\x34\x38\x6c\x7c]\0\0\0",
    "webp": rb"RIFF....WEBP",
    "jpeg": rb"\xff\xd8\xff",
}
_OTHERS = {
    "bmp": rb"BM.{12}[\x10\x40]\0\0\0",
    "pam": rb"P7\r?\n",
    "pfm": rb"P[Ff]\s+\d+\s+\d+\s",
    "fits": rb"SIMPLE  =",
    "nifti": rb"(\x5c\x01\0\0|\0\0\x01\x5c).{340}n\+1\0|(\x1c\x02\0\0|\0\0\x02\x1c)n\+2\0",
    "npy": rb"\x93NUMPY",
    "jpeg2000": rb"\0\0\0\x0cjP  \r\n\x87\n|\xff\x4f\xff\x51",
    "jpegxl": rb"\0\0\0\x0cJXL \r\n\x87\n|\xff\x0a",
    "heif": rb"....ftyp(avi[fs]|hei[cx]|mif1)",
    "exr": rb"\x76\x2f\x31\x01",
    "dicom": rb".{128}DICM",
}
_GZIPPED = ("nifti", "fits")
_FIRST_DICOM_GROUPS = (b"\2\0", b"\x08\0", b"\0\x08")
_HOLD_JPEGS = ("jpeg", "tiff", "dicom", "webp", "bmp")
_MODULES = {"pam": "pnm", "pfm": "pnm", "jpegxl": None, "heif": None, "exr": None}


def identify_common(head: bytes) -> str | None:
    return _match(_COMMON, head)


def identify(head: bytes) -> str | None:
    if head.startswith(b"\x1f\x8b\x08"):
        with suppress(zlib.error):
            return _match({name: _OTHERS[name] for name in _GZIPPED}, zlib.decompressobj(31).decompress(head, 352))
    # A DICOM file may start as a TIFF, with no promise that it is one.
    name = _match({"dicom": _OTHERS["dicom"]}, head) or _match(_COMMON, head) or _match(_OTHERS, head)
    if not name and head[:2] in _FIRST_DICOM_GROUPS:  # old files have no preamble
        from .dicom.elements import starts_as_data_set

        return "dicom" if starts_as_data_set(head) else None
    return name


def _match(signatures: dict[str, bytes], head: bytes) -> str | None:
    for name, pattern in signatures.items():
        if _compiled(pattern).match(head):
            return name
    return None


@cache
def _compiled(pattern: bytes) -> re.Pattern[bytes]:
    return re.compile(pattern, re.DOTALL)


def locate(data: FileData, budget: Budget) -> Source:
    """Raises CtwiError if the file is damaged, or no image."""
    name = identify(data[:HEAD_BYTES])
    if name is None:
        raise CtwiError("not a known kind of image" if len(data) else "the file is empty")
    with reading(name):
        try:
            if not (module := _MODULES.get(name, name)):
                raise Unsupported(f"ctwimg has no decoder for {format_title(name)}")
            source: Source = import_module(f".{module}", __name__).locate(data, budget)
        except Unsupported as error:
            source = Source(data, budget, refusal=str(error))
        if not source.pages and not source.refusal:
            raise ValueError("it holds no image")
    source.format = name
    if name in _HOLD_JPEGS:
        source.hidden += other_jpegs(source.data, source.hidden, budget.limits)
    if source.extras:
        extras = tuple(dict.fromkeys(source.extras))
        budget.charge_values(len(extras) * len(source.pages))
        for page in [*source.pages, *source.coefficient_pages]:
            page.notes.origin["extras"] = extras
    return source


def open_source(data: FileData, limits: Limits | None = None) -> Source:
    """`locate`, with a budget of its own."""
    return locate(data, Budget.for_source(len(data), limits or Limits()))


def read(data: FileData, limits: Limits | None = None) -> list[Frame]:
    return open_source(data, limits).picture().frames()
