"""A BMP from the headers that were kept of it. Run-length coding is undone."""

import struct
from collections.abc import Sequence

from ..._base.image.frame import Frame
from ..bmp import COMPRESSION_AT, FILE_HEADER, PLAIN, PROFILE_AT, RLE4, RLE8, V5_HEADER, parse_head
from ..writers.bmp import assemble


def write(frames: Sequence[Frame]) -> bytes:
    source = frames[0].notes.source["bmp"]
    head = bytearray(source["head"])
    layout = parse_head(source["head"])
    if layout.compression in (RLE8, RLE4):
        size = layout.height * layout.stride
        struct.pack_into("<II", head, COMPRESSION_AT, PLAIN, size)
        if head[FILE_HEADER] == V5_HEADER:
            (profile,) = struct.unpack_from("<I", head, PROFILE_AT)
            if profile > len(head):
                struct.pack_into("<I", head, PROFILE_AT, profile + len(head) + size - source["end"])
    return assemble(head, frames[0].pixels, source["tail"])
