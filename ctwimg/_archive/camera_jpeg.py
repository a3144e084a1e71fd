"""The JPEG that a camera has put inside a raw file, without decoding the mosaic beside it."""

from .._base.image.frame import Frame
from .._base.limits import enforce
from .._file.container import Way
from .._file.reader import Reader
from .._formats import open_source
from .._recipe.blocks import read_blocks
from .._recipe.restoring import Restorer
from .._recipe.spans import Bytes, Span, samples_in

_RAW_EXTENSIONS = (".nef", ".nrw", ".arw", ".sr2", ".srf", ".cr2", ".dng", ".pef", ".srw", ".3fr", ".erf", ".dcr")


def is_named_as_raw(name: str) -> bool:
    """Other TIFF files are spared the search."""
    return name.lower().endswith(_RAW_EXTENSIONS)


def camera_jpeg(reader: Reader, *, in_full: bool) -> Frame | None:
    """None unless the archive holds a raw file that has one."""
    record, shown = reader.header.record, reader.header.shown
    if not record or record.original.format != "tiff" or not is_named_as_raw(record.original.name or ""):
        return None
    enforce(reader.limits, "image_bytes", record.original.size)
    mosaics = shown.frames if shown.way == Way.STORED else 0

    def blanked(span: Span) -> Span:
        is_mosaic = any(samples.frame < mosaics for samples in samples_in(span))
        return Bytes(bytes(min(span.size, record.original.size + 1))) if is_mosaic else span

    restorer = Restorer(reader)
    budget = restorer.new_budget()
    parts = restorer.run(map(blanked, read_blocks(restorer.recipe, budget)), budget)
    source = open_source(b"".join(parts), reader.limits)
    return source.camera_preview(source, in_full) if source.camera_preview else None
