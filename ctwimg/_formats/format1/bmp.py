"""A BMP from the headers that were kept of it. Run-length coding is undone."""

import struct
from collections.abc import Sequence

from ..._base.image.frame import Frame
from ..bmp import FILE_HEADER, PLAIN, RLE4, RLE8, V5_HEADER, parse_head
from ..writers.bmp import assemble


def write(frames: Sequence[Frame]) -> bytes:
    source = frames[0].notes.source["bmp"]
    head, layout = bytearray(source["head"]), parse_head(source["head"])
    if layout.compression in (RLE8, RLE4):
        size = layout.height * layout.stride
        struct.pack_into("<II", head, 30, PLAIN, size)
        if head[FILE_HEADER] == V5_HEADER and (profile := struct.unpack_from("<I", head, 126)[0]) > len(head):
            struct.pack_into("<I", head, 126, profile + len(head) + size - source["end"])
    return assemble(head, frames[0].pixels, source["tail"])
