"""Writes TIFF. tifffile writes the samples; then each page gets a new directory with our tags beside tifffile's."""

import io
import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ..._base.arithmetic import ceil_div
from ..._base.budget import Budget
from ..._base.image.colours import palette_colours, palette_table
from ..._base.image.frame import Frame, Notes
from ..._recipe.samples import Samples
from ..tiff.names import (
    BLOCK_TAGS,
    LAYOUT_TAGS,
    MODES,
    RESOLUTION_TAGS,
    SAMPLE_TAGS,
    STALE_TAGS,
    ExtraSample,
    FieldType,
    Photometric,
    ResolutionUnit,
    Tag,
)
from ..tiff.tags import Directory, Entry, TiffFile, append_directory, from_exif, has_wide_types, shorts
from .common import CannotHold, squeezed, typed

_BIG_FROM = 3 << 30  # bytes of samples, which leaves room for the rest below 4 GiB
_PLAIN_MODES = {2: "LA", 3: "RGB", 4: "RGBA"}
_BLOCK_TYPES: dict[int, int] = {Tag.XMP: FieldType.BYTE, Tag.ICC_PROFILE: FieldType.UNDEFINED}


class OutputPage(NamedTuple):
    """The samples of one page as TIFF stores them, and the tags that say what they mean."""

    pixels: np.ndarray
    tags: list[Entry]
    planar: bool = False
    bits: int = 0
    """Of a sample, if it is narrower than its type."""


def write(frames: Sequence[Frame]) -> bytes:
    order = _exif_entries(frames[0])[0]
    return assemble([_output_page(frame, order) for frame in frames], order)


def assemble(pages: Sequence[OutputPage], order: str) -> bytes:
    buffer = io.BytesIO()
    big = sum(page.pixels.nbytes for page in pages) > _BIG_FROM or any(has_wide_types(page.tags) for page in pages)
    with tifffile.TiffWriter(buffer, byteorder="<" if order == "<" else ">", bigtiff=big) as writer:
        overrides = [_write_samples(writer, page, order) for page in pages]
    theirs = TiffFile(buffer.getvalue(), Budget.unbounded())
    file = bytearray(theirs.data)
    offset = theirs.variant.offset
    link, following = offset.size, theirs.first
    for page, changes in zip(pages, overrides, strict=True):
        directory = Directory(theirs, following)
        layout = {entry.code: entry for entry in [*directory.entries, *changes] if entry.code in SAMPLE_TAGS}
        start, next_link = append_directory(file, [*layout.values(), *page.tags])
        offset.pack_into(file, link, start)
        link, following = next_link, directory.next
    return bytes(file)


def _write_samples(writer: tifffile.TiffWriter, page: OutputPage, order: str) -> list[Entry]:
    """Narrow samples are packed here and given to tifffile as bytes. Returns the tags that must then be put right."""
    pixels = page.pixels
    bits = 1 if page.pixels.dtype == bool else page.bits
    height, width, channels = np.atleast_3d(pixels).shape
    planar = channels > 1 and (page.planar or pixels.dtype == bool)
    options: dict[str, Any] = {"predictor": pixels.dtype.kind in "iu" and pixels.itemsize < 8 and not bits}
    pixels = np.moveaxis(pixels, 2, 0) if planar else pixels
    if bits:
        stride = ceil_div(width * (1 if planar else channels) * bits, 8)
        samples = Samples(columns=width, rows=height, bits=bits, stride=stride)
        if planar:
            pixels = np.stack([np.reshape(samples.pack(plane), (height, stride)) for plane in pixels])
        else:
            pixels = np.reshape(samples.pack(pixels), (height, stride))
    if pixels.ndim == 3:
        options["planarconfig"] = "separate" if planar else "contig"
    writer.write(pixels, photometric="minisblack", compression="zlib", metadata=None, software=False, **options)
    if not bits:
        return []
    return [
        Entry(Tag.IMAGE_WIDTH, FieldType.LONG, 1, struct.pack(order + "I", width)),
        shorts(order, Tag.BITS_PER_SAMPLE, [bits] * channels),
        shorts(order, Tag.SAMPLES_PER_PIXEL, [channels]),
    ]


def blocks(notes: Notes) -> dict[int, bytes]:
    """XMP and the profile, by their tags."""
    info = notes.info
    return {code: info[key] for key, code in BLOCK_TAGS.items() if isinstance(info.get(key), bytes)}


def _exif_entries(frame: Frame) -> tuple[str, list[Entry]]:
    with suppress(KeyError, ValueError, struct.error):  # a broken block is then reported as dropped
        return from_exif(typed(frame.notes.info)["exif"])
    return "<", []


def _output_page(frame: Frame, order: str) -> OutputPage:
    pixels, mode = squeezed(frame.pixels), frame.mode
    if mode == "HSV":
        raise CannotHold("HSV colours")
    if mode == "P" and palette_table(frame.notes)[:, 3].min() < 255:
        pixels, mode = palette_colours(frame), "RGBA"
    photometric, extra = _interpretation(frame.notes, mode, np.atleast_3d(pixels).shape[2])
    exif_order, described = _exif_entries(frame)
    if exif_order != order:
        described = []
    tags = [entry for entry in described if entry.code not in LAYOUT_TAGS | STALE_TAGS]
    tags.append(shorts(order, Tag.PHOTOMETRIC, [photometric]))
    if extra:
        tags.append(shorts(order, Tag.EXTRA_SAMPLES, extra))
    tags += [Entry(code, _BLOCK_TYPES[code], len(block), block) for code, block in blocks(frame.notes).items()]
    if photometric == Photometric.YCBCR:
        tags.append(shorts(order, Tag.YCBCR_SUBSAMPLING, [1, 1]))
    if photometric == Photometric.PALETTE:
        colour_map = palette_table(frame.notes)[:, :3].T.astype(int) * 257
        tags.append(shorts(order, Tag.COLOUR_MAP, colour_map.ravel().tolist()))
    dpi = typed(frame.notes.info).get("dpi")
    if dpi and all(dpi):
        for code, dots in zip((Tag.X_RESOLUTION, Tag.Y_RESOLUTION), dpi, strict=True):
            tags.append(Entry(code, FieldType.RATIONAL, 1, struct.pack(order + "II", round(dots * 1000), 1000)))
        tags.append(shorts(order, Tag.RESOLUTION_UNIT, [ResolutionUnit.INCH]))
    else:
        tags += [entry for entry in described if entry.code in RESOLUTION_TAGS]
    return OutputPage(pixels, tags)


def _interpretation(notes: Notes, mode: str | None, channels: int) -> tuple[int, Sequence[int]]:
    """The photometric interpretation, and the kinds of extra sample."""
    colours = notes.origin.get("colours")
    if colours:
        if len(colours) < 3 or colours[1] == Photometric.PALETTE:
            raise CannotHold(f"{colours[0]} colours")
        return colours[1], colours[2]
    if mode in MODES:
        return MODES[mode]
    if channels in _PLAIN_MODES:
        return MODES[_PLAIN_MODES[channels]]
    return Photometric.BLACK_IS_ZERO, [ExtraSample.UNSPECIFIED] * (channels - 1)
