"""What a file may hold to be quicker to use. Nothing depends on it, and ctwimg 1.1 ignores it (docs/format/aids.md)."""

from contextlib import suppress
from typing import Any, NamedTuple

import msgpack

AIDS_SECTION, AIDS_KEY = 4, 0
_MOST_FIELDS = 64  # later releases may add some


class Aids(NamedTuple):
    """The names of its fields are their keys in the file."""

    preview: bytes = b""
    """A small WebP or JPEG file."""
    head_start: int = 0
    head: bytes = b""
    """Some early bytes of the original, which would otherwise need pixels."""
    blocks: bytes = b""
    """For each block of the recipe, its length and how many of the original's bytes it gives."""
    checksums: bytes = b""
    """Of ever longer starts of the recipe."""


def read_aids(metadata: bytes) -> Aids:
    """Any that are not well formed count as absent."""
    with suppress(ValueError, TypeError, msgpack.UnpackException):
        packed = _last_value(metadata) if metadata else None
        if packed:
            fields = msgpack.unpackb(packed, max_array_len=0, max_map_len=_MOST_FIELDS)
            aids = Aids(**{name: fields[name] for name in Aids._fields if name in fields})
            if [type(each) for each in aids] == [type(each) for each in Aids()] and aids.head_start >= 0:
                return aids
    return Aids()


def _last_value(metadata: bytes) -> Any:
    """If the last change of the last frame is ours. Nothing before it is unpacked."""
    size = max(len(metadata), 1024)
    unpacker = msgpack.Unpacker(max_buffer_size=size, read_size=size, max_array_len=len(metadata))
    unpacker.feed(metadata)
    for _ in ("frames", "changes"):
        count = unpacker.read_array_header()
        if not count:
            return None
        for _ in range(count - 1):
            unpacker.skip()
    start = msgpack.packb((AIDS_SECTION, AIDS_KEY, None))[:-1]
    if not metadata.startswith(start, unpacker.tell()):
        return None
    return msgpack.unpackb(metadata[unpacker.tell() + len(start) :], max_array_len=0, max_map_len=0)
