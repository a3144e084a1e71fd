"""NIfTI-1 and NIfTI-2 in one file, with or without gzip. Each slice is a frame, with the first axis across."""

import math
import struct
from typing import NamedTuple

import numpy as np

from .._base.budget import Budget
from .._base.errors import Unsupported
from .._base.fields import FileData
from .._base.image.frame import Notes
from .._base.limits import enforce
from .._file.container import Layout, enforce_layout
from . import deflated
from .arrays import add_stack, frame_layout, whole_rows
from .source import Source

_TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 64: "f8", 256: "i1", 512: "u2", 768: "u4", 1024: "i8", 1280: "u8"}
_COLOURS = {128: (3,), 2304: (4,)}
_NIFTI1_HEAD, _NIFTI2_HEAD = 352, 544
# Where fields lie, by their names in nifti1.h and nifti2.h.
_NIFTI1_DIM_AT, _NIFTI1_VOX_OFFSET_AT = 40, 108
_NIFTI2_MAGIC_AT, _NIFTI2_DATATYPE_AT, _NIFTI2_VOX_OFFSET_AT = slice(4, 7), 12, 168


class _Header(NamedTuple):
    start: int
    frames: int
    layout: Layout
    big_endian: bool
    info: dict[str, float]


def locate(data: FileData, budget: Budget) -> Source:
    def picture_size(head: bytes) -> int:
        header = _read_header(head)
        enforce(budget.limits, "frames", header.frames)
        enforce_layout(budget.limits, header.layout)
        return header.frames * header.layout.nbytes

    def locate_plain(plain: FileData) -> Source:
        header = _read_header(plain)
        source = Source(plain, budget, extras=["the NIfTI header"])
        samples = whole_rows(header.layout, header.big_endian)
        add_stack(source, header.start, header.frames, header.layout, samples, Notes(info=header.info))
        return source

    if deflated.is_gzip(data):
        return deflated.inside_gzip(data, budget, deflated.Inner(_NIFTI2_HEAD, picture_size, locate_plain))
    return locate_plain(data)


def _read_header(data: FileData) -> _Header:
    order = "<" if data[0] else ">"
    if data[_NIFTI2_MAGIC_AT] == b"n+2":
        kind, rank, *sides = struct.unpack_from(order + "h2x8q", data, _NIFTI2_DATATYPE_AT)
        start, slope, intercept = struct.unpack_from(order + "qdd", data, _NIFTI2_VOX_OFFSET_AT)
    else:
        rank, *sides, kind = struct.unpack_from(order + "8h14xh", data, _NIFTI1_DIM_AT)
        start, slope, intercept = struct.unpack_from(order + "fff", data, _NIFTI1_VOX_OFFSET_AT)
    if not 2 <= rank <= 7 or min(sides[:rank]) < 1:
        raise Unsupported("it does not have two to seven dimensions")
    if kind not in _TYPES | _COLOURS:
        raise Unsupported(f"its data type, {kind}, is not supported")
    sides = sides[:rank]
    if sides[:2] == [1, 1]:  # CIFTI's matrix, or a surface's values, lie in the later axes
        sides = [*(side for side in sides if side > 1), 1, 1]
    layout = frame_layout((sides[1], sides[0], *_COLOURS.get(kind, ())), np.dtype("<" + _TYPES.get(kind, "u1")))
    scaled = math.isfinite(slope) and slope and (slope, intercept) != (1, 0)
    info = {"slope": slope, "intercept": intercept} if scaled else {}
    return _Header(max(int(start), _NIFTI1_HEAD), math.prod(sides[2:]), layout, order == ">", info)
