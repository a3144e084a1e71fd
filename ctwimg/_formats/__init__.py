"""Other image formats.

A format is a row in _base/formats.py, and a module here with ``locate(data, budget) -> Source``, which says where the
picture lies. It raises Malformed for a damaged file, and Unsupported for a sound one whose picture it cannot give. A
module that is wrong about a file may waste room or show a wrong picture, but the file still restores, since
every recipe is run before it is kept.

The parsers are imported when they are needed, since saving from Pillow and restoring use none of them.
"""

import re
import zlib
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from .._base.budget import Budget
from .._base.errors import CtwiError, Malformed, Unsupported
from .._base.fields import FileData
from .._base.formats import COMMON_SIGNATURES, FORMATS, format_title
from .._base.image.frame import Frame
from .._base.limits import Limits

if TYPE_CHECKING:
    from .source import Source

HEAD_BYTES = 4096
"""How much of a file `identify` needs."""

# A DICOM file may start as a TIFF, with no promise that it is one, so it is tried first.
_SIGNATURES = {name: FORMATS[name].signature for name in ("dicom", *FORMATS)}
_GZIPPED_SIGNATURES = {name: each.signature for name, each in FORMATS.items() if each.may_be_gzipped}
_GZIP_START = b"\x1f\x8b\x08"
_INFLATED_HEAD_BYTES = 352  # NIfTI's signature ends its header
_FIRST_DICOM_GROUPS = (b"\2\0", b"\x08\0", b"\0\x08")


def identify_common(head: bytes) -> str | None:
    return _match(COMMON_SIGNATURES, head)


def identify(head: bytes) -> str | None:
    if head.startswith(_GZIP_START):
        from .deflated import WITH_GZIP_HEADER

        with suppress(zlib.error):
            inflated = zlib.decompressobj(WITH_GZIP_HEADER).decompress(head, _INFLATED_HEAD_BYTES)
            return _match(_GZIPPED_SIGNATURES, inflated)
    name = _match(_SIGNATURES, head)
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


def locate(data: FileData, budget: Budget) -> "Source":
    """Raises CtwiError if the file is damaged, or no image."""
    from .jpeg.search import other_jpegs
    from .source import Source, reading

    name = identify(data[:HEAD_BYTES])
    if name is None:
        raise CtwiError("not a known kind of image" if len(data) else "the file is empty")
    reader = FORMATS[name].reader
    module = import_module(f".{reader}", __name__) if reader else None
    with reading(name):
        try:
            if not module:
                raise Unsupported(f"ctwimg has no decoder for {format_title(name)}")
            source: Source = module.locate(data, budget)
        except Unsupported as error:
            source = Source(data, budget, refusal=str(error))
        if not source.pages and not source.refusal:
            raise Malformed("it holds no image")
    source.format = name
    if FORMATS[name].may_hold_jpegs:
        source.hidden += other_jpegs(source.data, source.hidden, budget.limits)
    if source.extras:
        extras = tuple(dict.fromkeys(source.extras))
        budget.charge_values(len(extras) * len(source.pages))
        for page in [*source.pages, *source.coefficient_pages]:
            page.notes.origin["extras"] = extras
    return source


def open_source(data: FileData, limits: Limits | None = None) -> "Source":
    """`locate`, with a budget of its own."""
    return locate(data, Budget.for_source(len(data), limits or Limits()))


def read(data: FileData, limits: Limits | None = None) -> list[Frame]:
    return open_source(data, limits).picture().frames()
