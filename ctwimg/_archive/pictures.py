"""A .ctwi file that keeps another file's picture, but not the file."""

from typing import NamedTuple

from .._base.fields import FileData
from .._base.image.frame import Notes
from .._base.threads import Progress, part_of
from .._display.preview import make_preview
from .._encoder.wire.metadata import pack_notes
from .._encoder.writer import encode_coefficients, encode_frames
from .._file.aids import Aids
from .._file.picture import Picture
from .._formats import open_source
from .._formats.comparison import same_picture
from .._formats.jpeg.reader import coefficient_frames
from .aids import room_for_aids
from .storing import Settings


class CompressedPicture(NamedTuple):
    data: bytes
    dropped: list[str]
    """In plain words, what only the source holds."""
    warnings: list[str]


def compress_picture(data: FileData, settings: Settings) -> CompressedPicture:
    effort, threads, progress = settings.effort, settings.threads, settings.progress
    source = open_source(data, settings.limits)
    picture = source.picture()
    coefficients = coefficient_frames(source, threads)
    frames = coefficients or picture.frames(threads=threads, progress=part_of(progress, 0, 0, 1))
    for frame in frames:
        frame.notes.origin.pop("extras", None)
        frame.notes.origin["format"] = source.format
    dropped = list(dict.fromkeys(source.extras))
    if coefficients:
        return CompressedPicture(encode_coefficients(frames, effort, threads, progress), dropped, source.warnings)
    if source.is_lossy:
        dropped.append("the lossy stream (its decoded pixels are stored, so the result may be larger)")

    def aids_for(size: int) -> Aids:
        room = room_for_aids(size) if settings.preview else 0
        return Aids(make_preview(picture.layouts[0].area, lambda: frames[0], source.format, room))

    coded = encode_frames(
        frames, effort=effort, method=settings.method, threads=threads, progress=progress, aids_for=aids_for
    )
    return CompressedPicture(coded, dropped, source.warnings)


def shows_no_more(old: Picture, source: Picture, threads: int | None, progress: Progress | None) -> bool:
    """The same frames, with no metadata that the source lacks."""
    if len(old) != len(source):
        return False
    for index in range(len(old)):
        poll = part_of(progress, index, 0, len(old))
        theirs, frame = (each.frame(index, threads=threads, progress=poll) for each in (old, source))
        shared = {key: frame.notes.info.get(key) for key in theirs.notes.info if key != "transparency"}
        own = {key: theirs.notes.info[key] for key in shared}
        has_same_info = pack_notes([Notes(info=shared)]) == pack_notes([Notes(info=own)])
        if not has_same_info or not same_picture([theirs], [frame], colours=True):
            return False
    return True
