"""Metadata that is read from the original instead of stored, since it holds a JPEG that shrinks there: a thumbnail."""

from collections.abc import Iterator
from typing import Any

from .._base.errors import damaged
from .._base.image.frame import Notes
from .._base.limits import enforce
from .._file.reader import Reader
from .original import OriginalReader


def entry_places(entries: dict[Any, Any]) -> Iterator[tuple[tuple[Any, ...], dict[Any, Any]]]:
    """The path to each entry, and the dict that holds it. Photoshop's resources are a dict of their own."""
    for key, value in entries.items():
        yield (key,), entries
        if isinstance(value, dict):
            for inner in value:
                yield (key, inner), value


def read_excerpts(reader: Reader, notes: Notes) -> None:
    excerpts = notes.origin.pop("excerpts", {})
    if not excerpts or not isinstance(excerpts, dict):
        return
    budget = reader.new_budget()  # one for all of them, and with no allowance for the picture
    original = OriginalReader(reader, budget=budget)
    for path, holder in entry_places(notes.info):
        if path not in excerpts:
            continue
        place = excerpts[path]
        if not isinstance(place, tuple) or [type(each) for each in place] != [int, int]:
            raise damaged("an excerpt is not a start and a size")
        start, size = place
        if not 0 <= start <= start + size <= original.size:
            raise damaged("an excerpt lies outside the original")
        enforce(reader.limits, "metadata_bytes", size)
        budget.charge_bytes(size)
        holder[path[-1]] = original.read(start, start + size)


def without_excerpts(notes: Notes) -> Notes:
    """For when the original cannot be read."""
    excerpts = notes.origin.pop("excerpts", {})
    for path, holder in list(entry_places(notes.info)):
        if isinstance(excerpts, dict) and path in excerpts:
            del holder[path[-1]]
    return notes
