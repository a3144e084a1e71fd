"""NIfTI-1 and NIfTI-2 in one file, with or without gzip. Each slice is a frame, with the first axis across."""

import math
import struct
import zlib
from dataclasses import replace
from functools import partial

import numpy as np

from .._base.fields import FileData
from .._base.frame import Notes
from .._base.limits import Limits, enforce
from .._recipe.deflate import Deflate
from .._recipe.layout import Piece, Stream
from .arrays import add_stack, frame_layout, whole_rows
from .source import Source, Unsupported

_TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 64: "f8", 256: "i1", 512: "u2", 768: "u4", 1024: "i8", 1280: "u8"}
_COLOURS = {128: (3,), 2304: (4,)}
_GZIP, _GZIP_TRAILER = b"\x1f\x8b", 8


def locate(data: FileData, limits: Limits) -> Source:
    if data[:2] != _GZIP:
        return _locate_plain(data, limits)
    members, rest, size = [], memoryview(data), 0
    while rest[:2] == _GZIP:
        inflater = zlib.decompressobj(31)
        members.append(inflater.decompress(rest, min(limits.span_bytes - size + 1, 1 << 62)))
        enforce(limits, "span_bytes", size := size + len(members[-1]))
        if not inflater.eof:
            raise ValueError("it is truncated")
        rest = memoryview(inflater.unused_data)
    source, start = _locate_plain(b"".join(members), limits), _deflate_start(data)
    if len(members) == 1:
        source.wrapper = Piece(start, Stream(Deflate(0, wrapped=0), len(data) - len(rest) - _GZIP_TRAILER - start))
    else:
        source.pages = [replace(page, decode=partial(source.load, page)) for page in source.pages]
        source.hidden, source.codec = [], "multi-part gzip"
    return source


def _deflate_start(data: FileData) -> int:
    flags, at = data[3], 10
    at += 2 + struct.unpack_from("<H", data, at)[0] if flags & 4 else 0
    for flag in (8, 16):  # a name, a comment
        at = data.find(b"\0", at) + 1 if flags & flag else at
    return at + (flags & 2)


def _locate_plain(data: FileData, limits: Limits) -> Source:
    order = "<" if data[0] else ">"
    if data[4:7] == b"n+2":
        kind, rank, *sides = struct.unpack_from(order + "h2x8q", data, 12)
        start, slope, intercept = struct.unpack_from(order + "qdd", data, 168)
    else:
        rank, *sides, kind = struct.unpack_from(order + "8h14xh", data, 40)
        start, slope, intercept = struct.unpack_from(order + "fff", data, 108)
    if not 2 <= rank <= 7 or min(sides[:rank]) < 1:
        raise Unsupported("it does not have two to seven dimensions")
    if kind not in _TYPES | _COLOURS:
        raise Unsupported(f"its data type, {kind}, is not supported")
    layout = frame_layout((sides[1], sides[0], *_COLOURS.get(kind, ())), np.dtype("<" + _TYPES.get(kind, "u1")))
    scaled = math.isfinite(slope) and slope and (slope, intercept) != (1, 0)
    source, notes = (
        Source(data, extras=["the NIfTI header"]),
        Notes(info={"slope": slope, "intercept": intercept} if scaled else {}),
    )
    add_stack(
        source, max(int(start), 352), math.prod(sides[2:rank]), layout, whole_rows(layout, order == ">"), notes, limits
    )
    return source
