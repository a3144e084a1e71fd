"""Finds the metadata that is better read from the original than stored: what holds a JPEG that shrinks there."""

import copy

from ..._base.fields import FileData
from ..._base.image.frame import Notes
from ..._recipe.excerpts import entry_places

_JPEG_START, _LEAST_BYTES = b"\xff\xd8\xff", 1024


def with_excerpts(notes: Notes, data: FileData) -> Notes:
    notes, excerpts = copy.deepcopy(notes), {}
    for path, holder in entry_places(notes.info):
        value = holder[path[-1]]
        if not isinstance(value, bytes) or len(value) < _LEAST_BYTES or _JPEG_START not in value:
            continue
        start = data.find(value)
        if start >= 0:
            excerpts[path] = (start, len(value))
            holder[path[-1]] = b""
    if excerpts:
        notes.origin["excerpts"] = excerpts
    return notes
