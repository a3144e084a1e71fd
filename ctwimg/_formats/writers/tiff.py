"""Writes TIFF. tifffile writes the samples; then each page gets a new directory with our tags beside tifffile's."""

import io
import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ..._base.budget import Budget
from ..._base.image.colours import palette_colours, palette_table
from ..._base.image.frame import Frame, Notes
from ..._recipe.samples import Samples
from ..tiff.tags import (
    BLACK_IS_ZERO,
    COLOUR_MAP,
    EXTRA_SAMPLES,
    ICC,
    LAYOUT_TAGS,
    LONG,
    MODES,
    PALETTE,
    PHOTOMETRIC,
    SAMPLE_TAGS,
    STALE_TAGS,
    XMP,
    YCBCR,
    Directory,
    Entry,
    TiffFile,
    append_directory,
    from_exif,
    has_wide_types,
    shorts,
)
from .common import CannotHold, squeezed, typed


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
    big = sum(page.pixels.nbytes for page in pages) > 3 << 30 or any(has_wide_types(page.tags) for page in pages)
    with tifffile.TiffWriter(buffer, byteorder="<" if order == "<" else ">", bigtiff=big) as writer:
        overrides = [_write_samples(writer, page, order) for page in pages]
    theirs = TiffFile(buffer.getvalue(), Budget.unbounded())
    file, offset = bytearray(theirs.data), theirs.variant.offset
    link, following = offset.size, theirs.first
    for page, changes in zip(pages, overrides, strict=True):
        directory = Directory(theirs, following)
        layout = {entry[0]: entry for entry in [*directory.entries, *changes] if entry[0] in SAMPLE_TAGS}
        start, next_link = append_directory(file, [*layout.values(), *page.tags])
        offset.pack_into(file, link, start)
        link, following = next_link, directory.next
    return bytes(file)


def _write_samples(writer: tifffile.TiffWriter, page: OutputPage, order: str) -> list[Entry]:
    """Narrow samples are packed here and given to tifffile as bytes. Returns the tags that must then be put right."""
    pixels, bits = page.pixels, 1 if page.pixels.dtype == bool else page.bits
    height, width, channels = np.atleast_3d(pixels).shape
    planar = channels > 1 and (page.planar or pixels.dtype == bool)
    options: dict[str, Any] = {"predictor": pixels.dtype.kind in "iu" and pixels.itemsize < 8 and not bits}
    pixels = np.moveaxis(pixels, 2, 0) if planar else pixels
    if bits:
        stride = -(-width * (1 if planar else channels) * bits // 8)
        samples = Samples(columns=width, rows=height, bits=bits, stride=stride)
        planes = [np.reshape(samples.pack(plane), (height, stride)) for plane in (pixels if planar else [pixels])]
        pixels = np.stack(planes) if planar else planes[0]
    if pixels.ndim == 3:
        options["planarconfig"] = "separate" if planar else "contig"
    writer.write(pixels, photometric="minisblack", compression="zlib", metadata=None, software=False, **options)
    widths = (256, LONG, 1, struct.pack(order + "I", width))
    return [widths, shorts(order, 258, [bits] * channels), shorts(order, 277, [channels])] if bits else []


def blocks(notes: Notes) -> dict[int, bytes]:
    """XMP and the profile, by their tags."""
    info = notes.info
    return {code: info[key] for key, code in (("xmp", XMP), ("icc_profile", ICC)) if isinstance(info.get(key), bytes)}


def _exif_entries(frame: Frame) -> tuple[str, list[Entry]]:
    with suppress(KeyError, ValueError, struct.error):  # a broken block is then reported as dropped
        return from_exif(typed(frame.notes.info)["exif"])
    return "<", []


def _output_page(frame: Frame, order: str) -> OutputPage:
    info, pixels = typed(frame.notes.info), squeezed(frame.pixels)
    if frame.mode == "HSV":
        raise CannotHold("HSV colours")
    mode = frame.mode
    if mode == "P" and palette_table(frame.notes)[:, 3].min() < 255:
        pixels, mode = palette_colours(frame), "RGBA"
    channels = np.atleast_3d(pixels).shape[2]
    natural = {2: MODES["LA"], 3: MODES["RGB"], 4: MODES["RGBA"]}.get(channels, (BLACK_IS_ZERO, (0,) * (channels - 1)))
    photometric, extra = MODES.get(mode or "", natural)
    if colours := frame.notes.origin.get("colours"):
        if len(colours) < 3 or colours[1] == PALETTE:
            raise CannotHold(f"{colours[0]} colours")
        photometric, extra = colours[1:]
    exif_order, described = _exif_entries(frame)
    tags = [entry for entry in described if entry[0] not in LAYOUT_TAGS | STALE_TAGS and exif_order == order]
    tags += [shorts(order, PHOTOMETRIC, [photometric])] + [shorts(order, EXTRA_SAMPLES, extra)] * bool(extra)
    tags += [(code, 7 if code == ICC else 1, len(block), block) for code, block in blocks(frame.notes).items()]
    tags += [shorts(order, 530, [1, 1])] * (photometric == YCBCR)
    if photometric == PALETTE:
        tags.append(shorts(order, COLOUR_MAP, (palette_table(frame.notes)[:, :3].T.astype(int) * 257).ravel().tolist()))
    if all(info.get("dpi", [0])):
        fractions = (struct.pack(order + "II", round(each * 1000), 1000) for each in info["dpi"])
        tags += [
            *((code, 5, 1, value) for code, value in zip((282, 283), fractions, strict=True)),
            shorts(order, 296, [2]),
        ]
    elif exif_order == order:
        tags += [entry for entry in described if entry[0] in (282, 283, 296)]
    return OutputPage(pixels, tags)
