"""JPEG and MPO. Pillow reads the metadata, and decodes the pixels only of the kinds whose coefficients we cannot."""

import struct
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from PIL import JpegImagePlugin

from ..._base.budget import Budget
from ..._base.errors import CtwiError, Malformed, OverLimit, Unsupported
from ..._base.fields import FileData
from ..._base.image.frame import Frame, Notes, frame_shape
from ..._file.jpeg_picture import FRAME_NOTE, shown_layout
from ..._tiles.reconstruction import can_reconstruct, reconstruct
from ..arrays import frame_layout, whole_rows
from ..pages import DecodedPage, JpegPage, Page, SamplePage
from ..pillow.pages import as_file, pillow_source
from ..source import Source
from .dct import Jpeg, charge_header, charge_scans, unusual_scans
from .lossless import LosslessJpeg, is_lossless
from .search import Found, page_of

_INSPECTED_TAIL = 4096
_PILLOWS_REFUSALS = (SyntaxError, ValueError, EOFError, OSError, KeyError, IndexError, TypeError, struct.error)


def locate(data: FileData, budget: Budget) -> Source:
    source, starts = _as_pillow_sees(data, budget)
    jpegs: list[Jpeg] = []
    foreign_kinds = []  # of the images whose coefficients cannot be read
    for start in starts:
        try:
            if len(starts) == 1 and is_lossless(data, 0, len(data), budget):
                return _lossless(source, LosslessJpeg(data, 0, len(data), budget))
            jpegs.append(Jpeg(data, start, len(data), budget))
        except Unsupported as error:
            foreign_kinds.append(str(error))
        except ValueError:
            foreign_kinds.append("damaged")
    if foreign_kinds:
        _leave_to_libjpeg(source, f"{foreign_kinds[-1]} JPEG")
    elif all(jpeg.blocks and jpeg.is_complete and can_reconstruct(jpeg.grid) for jpeg in jpegs):
        _add_coefficient_pages(source, jpegs)
    elif not source.pages:
        source.refusal = "there is no decoder for this JPEG"
    if jpegs and data[jpegs[-1].end : jpegs[-1].end + _INSPECTED_TAIL].strip(b"\0\xff"):
        source.extras.append("data after the JPEG, such as a preview or a video")
    return source


def _leave_to_libjpeg(source: Source, codec: str) -> None:
    for page in source.pages:
        source.budget.charge_bytes(len(source.data))
        charge_scans(source.budget, unusual_scans(source.data), *page.layout.shape[:2])
    source.pages = [replace(page, codec=codec) for page in source.pages if isinstance(page, DecodedPage)]
    if not source.pages:
        source.refusal = f"there is no decoder for this {codec}"


def _lossless(source: Source, jpeg: LosslessJpeg) -> Source:
    """Samples keep their values, whatever their precision. Pillow may have read the metadata."""
    shape = frame_shape(jpeg.height, jpeg.width, jpeg.channels)
    layout = frame_layout(shape, np.dtype("<u2" if jpeg.precision > 8 else "u1"))
    if jpeg.is_ycc and layout.mode == "RGB":
        layout = replace(layout, mode="YCbCr")
    elif layout.mode == "RGBA" and not jpeg.is_ls:  # Adobe's inks are stored inverted
        layout = replace(layout, mode="CMYK")
    pieces = jpeg.pieces([whole_rows(layout, False, 255 if layout.mode == "CMYK" else 0)])
    page = SamplePage(layout, Notes(), lambda: pieces, fallback=_damaged, is_lossy=jpeg.is_lossy)
    if source.pages:
        page.notes, page.fallback = source.pages[0].notes, partial(source.load, source.pages[0], None, None)
    source.pages = [page]
    return source


def _damaged(_: int) -> np.ndarray:
    """A damaged JPEG is kept all the same."""
    raise Malformed("one of its scans is damaged or cut short")


def _as_pillow_sees(data: FileData, budget: Budget) -> tuple[Source, list[int]]:
    """Also where each frame starts."""
    for opener in (JpegImagePlugin.jpeg_factory, JpegImagePlugin.JpegImageFile):  # an MPO, or else its first image
        try:
            charge_header(data, 0, budget)
            image, starts = opener(as_file(data)), []
            for index in range(getattr(image, "n_frames", 1)):
                image.seek(index)
                starts.append(getattr(image, "offset", 0))
                if index:
                    charge_header(data, starts[-1], budget)
            return pillow_source(data, image, budget, None, is_lossy=True), starts
        except OverLimit:
            raise
        except _PILLOWS_REFUSALS:
            continue
    return Source(data, budget), [0]


def _add_coefficient_pages(source: Source, jpegs: list[Jpeg]) -> None:
    """Each image becomes a hidden page of its coefficients, and a shown page that is made from that."""
    pillow_pages: list[Page | None] = [*source.pages] or [None]
    source.pages = []
    for jpeg, pillow_page in zip(jpegs, pillow_pages, strict=True):
        notes = pillow_page.notes if pillow_page else Notes()
        blocks = replace(page_of([Found(jpeg)]), notes=replace(notes, origin={FRAME_NOTE: tuple(jpeg.jpeg_frame)}))
        source.hidden.append(blocks)
        layout, decode = shown_layout(jpeg.grid, jpeg.jpeg_frame), partial(_pixels, source, jpeg, blocks, pillow_page)
        source.pages.append(JpegPage(layout, notes, decode, coefficients=blocks, is_lossy=True))


def _pixels(source: Source, jpeg: Jpeg, blocks: Page, pillow_page: Page | None, _: int) -> np.ndarray:
    try:
        return reconstruct(source.load(blocks), jpeg.grid, jpeg.jpeg_frame)
    except CtwiError:
        if not pillow_page:
            raise
        return source.load(pillow_page)  # libjpeg shows what it can of a damaged scan


def coefficient_frames(source: Source, threads: int | None = None) -> list[Frame]:
    """The picture as frames of mode DCT, or none if it cannot be had that way."""
    with suppress(CtwiError):
        pages = source.coefficient_pages
        return [Frame(source.load(page, threads), page.layout.mode, page.notes, page.grid) for page in pages]
    return []
