"""DICOM. Frames hold the stored values. Uncompressed ones are found here; pydicom decodes the rest."""

import io
import struct
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from .._base.budget import Budget
from .._base.fields import FileData
from .._base.frame import Notes
from .._base.limits import enforce
from .._file.container import Layout
from .._recipe.layout import Piece
from .._recipe.samples import Samples
from .arrays import add_decoded, add_hidden, add_stack, frame_layout, whole_rows
from .source import Page, Source, Unsupported

_SYNTAX, _PIXELS, _FLOATS, _DOUBLES = 0x00020010, 0x7FE00010, 0x7FE00008, 0x7FE00009
_SAMPLES, _PHOTOMETRIC, _PLANAR, _FRAMES, _ROWS, _COLUMNS = (0x00280000 + n for n in (2, 4, 6, 8, 0x10, 0x11))
_ALLOCATED, _STORED, _SIGNED, _INTERCEPT, _SLOPE = (0x00280000 + n for n in (0x100, 0x101, 0x103, 0x1052, 0x1053))
_PALETTE_RANGE, _PALETTE = 0x00281101, (0x00281201, 0x00281202, 0x00281203)
_IMPLICIT, _EXPLICIT, _DEFLATED, _BIG_ENDIAN = (b"1.2.840.10008.1.2" + end for end in (b"", b".1", b".1.99", b".2"))
_LONG_TYPES = frozenset(b"OB OD OF OL OV OW SQ SV UC UN UR UT UV".split())
_UNDEFINED = 0xFFFFFFFF
_GROUPS = (0x0002, 0x0028, 0x7FE0)  # of the elements above
_LONGEST_UID = 64


class _Elements:
    """The top level of a data set, up to the pixels."""

    def __init__(self, data: FileData, budget: Budget) -> None:
        self._data, self.places, self.order = data, dict[int, slice](), "<"
        at, depth, implicit_from, declared = 132, 0, None, b""
        while at < len(data) and self.places.keys().isdisjoint((_PIXELS, _FLOATS, _DOUBLES)):
            budget.charge_values(2)
            syntax = _EXPLICIT if data[at : at + 2] == b"\2\0" else declared
            if syntax == _DEFLATED:
                raise Unsupported("its whole data set is deflated")
            self.order = ">" if syntax == _BIG_ENDIAN else "<"
            group, element, kind, length = struct.unpack_from(self.order + "HH2sH", data, at)
            if syntax == _IMPLICIT or implicit_from is not None or group == 0xFFFE or not kind.isupper():
                kind, (length,) = b"", struct.unpack_from(self.order + "I", data, at + 4)
            elif kind in _LONG_TYPES:
                at, (length,) = at + 4, struct.unpack_from(self.order + "I", data, at + 8)
            at += 8
            if not depth and group in _GROUPS:
                self.places[group << 16 | element] = slice(at, at + length)
                if group << 16 | element == _SYNTAX:
                    declared = data[at : at + min(length, _LONGEST_UID)].strip(b" \0")
            if length == _UNDEFINED:
                implicit_from, depth = depth if kind == b"UN" else implicit_from, depth + 1
            elif group == 0xFFFE and element in (0xE00D, 0xE0DD):
                depth = max(depth - 1, 0)
                implicit_from = None if implicit_from == depth else implicit_from
            else:
                at += length

    def raw(self, tag: int) -> bytes:
        return self._data[self.places.get(tag, slice(0))]

    def text(self, tag: int) -> bytes:
        return self.raw(tag).strip(b" \0")

    def short(self, tag: int, default: int = 0) -> int:
        return int(struct.unpack_from(self.order + "H", self.raw(tag))[0]) if self.raw(tag) else default


def locate(data: FileData, budget: Budget) -> Source:
    elements = _Elements(data, budget)
    tag = next((tag for tag in (_PIXELS, _FLOATS, _DOUBLES) if tag in elements.places), None)
    if tag is None:
        raise Unsupported("it holds no image")
    bits, channels, count = elements.short(_ALLOCATED), elements.short(_SAMPLES, 1), int(elements.text(_FRAMES) or 1)
    enforce(budget.limits, "frames", count)
    if bits not in (1, 8, 16, 32, 64):
        raise Unsupported(f"samples of {bits} bits are not supported")
    dtype = np.dtype(f"<{'ui'[elements.short(_SIGNED) > 0] if tag == _PIXELS else 'f'}{-(-bits // 8)}")
    layout = frame_layout((elements.short(_ROWS), elements.short(_COLUMNS), channels)[: 2 + (channels > 1)], dtype)
    source, photometric = (
        Source(data, budget, extras=["the DICOM elements"]),
        elements.text(_PHOTOMETRIC).decode("latin-1"),
    )
    notes, start = _notes(elements, photometric), elements.places[tag].start
    if photometric == "PALETTE COLOR":
        notes.palette = _palette(elements) if layout.mode == "L" else None
        layout = replace(layout, mode="P" if notes.palette else layout.mode)
        notes.origin = {} if notes.palette else {"colours": ("DICOM palette",)}
    compressed = elements.places[tag].stop - start == _UNDEFINED
    if compressed or bits == 1 or photometric.endswith("_422") or (bits == 8 and elements.order == ">"):
        source.codec = "compressed DICOM" if compressed else "packed DICOM"
        add_decoded(source, count, layout, notes, partial(_through_pydicom, data))
        return source
    if photometric == "YBR_FULL" and layout.mode == "RGB":
        layout = replace(layout, mode="YCbCr")
    samples = whole_rows(layout, elements.order == ">")
    if channels > 1 and elements.short(_PLANAR):
        for index in range(count):
            source.add(Page(layout, notes, partial(_planes, start + index * samples.size, samples, channels)))
    elif dtype.kind == "f" or not _add_masked(
        source, start, count, layout, samples, notes, elements.short(_STORED, bits)
    ):
        add_stack(source, start, count, layout, samples, notes)
    return source


def _notes(elements: _Elements, photometric: str) -> Notes:
    notes = Notes(info={"photometric": photometric} if photometric == "MONOCHROME1" else {})
    with suppress(ValueError):
        slope, intercept = float(elements.text(_SLOPE) or 1), float(elements.text(_INTERCEPT) or 0)
        notes.info |= {"slope": slope, "intercept": intercept} if (slope, intercept) != (1, 0) else {}
    return notes


def _palette(elements: _Elements) -> bytes | None:
    """If it is a plain table of 16-bit entries from index 0."""
    count = elements.short(_PALETTE_RANGE)
    expected = struct.pack(elements.order + "3H", count, 0, 16)
    if (
        elements.raw(_PALETTE_RANGE) != expected
        or not count
        or any(len(elements.raw(tag)) != 2 * count for tag in _PALETTE)
    ):
        return None
    tables = np.stack([np.frombuffer(elements.raw(tag), elements.order + "u2") for tag in _PALETTE], 1)
    return (tables[:256] >> 8).astype(np.uint8).tobytes()


def _planes(start: int, samples: Samples, channels: int) -> list[Piece]:
    plane = replace(samples, stride=samples.stride // channels)
    return [Piece(start + channel * plane.size, replace(plane, channels=(channel,))) for channel in range(channels)]


def _add_masked(
    source: Source, start: int, count: int, layout: Layout, samples: Samples, notes: Notes, bits: int
) -> bool:
    """The bits above those of a sample may hold an overlay, or lack the sign. They are then stored, but not shown."""
    spare, dtype = samples.bits - bits, layout.dtype.newbyteorder(">" if samples.big_endian else "<")
    if not 0 < spare < samples.bits or start + count * samples.size > len(source.data):
        return False
    stack, bounds = np.ndarray((count, *layout.shape), dtype, source.data, start), np.iinfo(dtype)
    if bounds.min >> spare <= stack.min() and stack.max() <= bounds.max >> spare:
        return False
    add_hidden(source, start, count, layout, samples)
    add_decoded(source, count, layout, notes, lambda index: stack[index] << spare >> spare)
    return True


def _through_pydicom(data: FileData, index: int) -> np.ndarray:
    try:
        from pydicom.pixels import pixel_array
    except ImportError:
        raise Unsupported("its pixels need pydicom, which the dicom extra installs") from None
    try:
        return pixel_array(io.BytesIO(data), index=index)
    except RuntimeError as error:  # several lines, which name the packages that could decode it
        raise Unsupported(" ".join(str(error).split())) from None
