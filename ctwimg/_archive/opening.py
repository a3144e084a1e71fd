"""The picture of a .ctwi file, whichever way the file keeps it."""

from functools import partial

from .._base.errors import CtwiError, OverLimit
from .._base.fields import Buffer, FileData
from .._base.files.ranges import Ranges
from .._base.formats import FORMATS
from .._base.limits import Limits
from .._file.canvas import Painted
from .._file.container import Way
from .._file.format1 import mend_palette
from .._file.jpeg_picture import JpegPicture
from .._file.picture import Annotated, Picture
from .._file.reader import Reader
from .._recipe.excerpts import read_excerpts
from .._recipe.restoring import Restorer, require_original

_PASSES_OVER_PICTURE = 16  # it is decoded, laid out, and coded as it was; and there may be a pyramid


def open_picture(data: Buffer | FileData | Ranges, limits: Limits | None = None) -> Picture:
    return picture_of(Reader(data, limits))


def picture_of(reader: Reader) -> Picture:
    shown = reader.header.shown
    if shown.way == Way.EMBEDDED:
        return _embedded(reader)
    stored = reader.leading(shown.frames)
    if shown.way == Way.PAINTED and shown.first:
        return Painted(stored, shown.first)
    if shown.way == Way.RECONSTRUCTED:
        return (
            Annotated(JpegPicture(stored), partial(read_excerpts, reader))
            if reader.header.record
            else JpegPicture(stored)
        )
    if reader.header.record or not reader.metadata:
        return stored
    if not reader.notes(0).source:
        return Annotated(stored, mend_palette)
    from .._formats import format1

    name = format1.source_format(reader)
    return format1.picture(reader, name) if name else stored


def _embedded(reader: Reader) -> Picture:
    """The original is held whole. It may be as large as the picture that the header declares accounts for."""
    from .._formats import locate

    shown = reader.header.shown
    budget = reader.new_budget()
    declared = shown.frames * shown.first.nbytes if shown.first else 0
    budget.allow_declared_picture(_PASSES_OVER_PICTURE * min(declared, reader.limits.image_bytes))
    budget.charge_bytes(require_original(reader).original.size)
    original = b"".join(Restorer(reader).parts(budget))
    try:
        source = locate(original, budget)
        if source.is_painted and shown.frames:
            budget.charge_picture(sum(page.layout.nbytes for page in source.pages))  # opening paints it all
        picture = source.picture()
    except OverLimit:
        raise
    except CtwiError as error:
        raise CtwiError(f"{error}; restore gives back the original file") from error
    return picture


def source_format(reader: Reader) -> str | None:
    """Of the file from which the command line made this one, if it did."""
    if reader.header.record:
        return reader.header.record.original.format
    notes = reader.notes(0)
    return next((name for name in (*notes.source, notes.origin.get("format")) if name and name in FORMATS), None)
