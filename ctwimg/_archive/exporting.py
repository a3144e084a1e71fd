"""A .ctwi file's picture in another format."""

from functools import partial

from .. import _formats
from .._base.image.frame import Frame
from .._file.reader import Reader
from .._formats import format1, writers
from .opening import source_format


def write_picture(reader: Reader, frames: list[Frame], name: str, threads: int | None) -> writers.Written:
    """The file's frames in the format of that name."""
    old = None if reader.header.record else format1.source_format(reader)
    if not old:
        return writers.write(frames, name, source=source_format(reader))
    # An old file holds more than its frames say. All of that shows once its source is written again.
    again = writers.write(frames, old, partial(format1.write, reader, old, threads), old)
    if name == old:
        return again
    written = writers.write(_formats.read(again.data), name, source=old)
    return written._replace(dropped=list(dict.fromkeys(again.dropped + written.dropped)))
