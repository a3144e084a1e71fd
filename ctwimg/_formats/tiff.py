"""TIFF through tifffile, with every tag that does not just locate the samples carried along."""

import io
import logging
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from threading import get_ident
from typing import Any

import numpy as np
import tifffile

from .._base.colours import palette_colours, palette_table
from .._base.errors import CtwiError
from .._base.frame import Frame, Notes, fits_mode
from .._file.container import DTYPES
from .common import CannotHold, Loaded, check_size, lossy, squeezed
from .pillow_frames import TIFF_LAYOUT_TAGS
from .tiff_tags import Entry, Flavour, append_directory, as_exif, from_exif, read_directory

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _CMYK, _YCBCR, _LAB = 0, 1, 2, 3, 5, 6, 8
_UNSPECIFIED, _PREMULTIPLIED, _ALPHA = range(3)
_PHOTOMETRIC, _COLOUR_MAP, _EXTRA_SAMPLES, _XMP, _ICC = 262, 320, 338, 700, 34675
# The tags that tifffile writes anew, and those that describe the old encoding.
_SAMPLE_TAGS = frozenset({256, 257, 258, 259, 273, 277, 278, 279, 284, 317, 339, 32997})
_STALE_TAGS = frozenset({266, 288, 289, 292, 293, 322, 323, 324, 325, 330, 347, 530, 32998, *range(512, 522)})
_LOSSY = {6: "JPEG", 7: "JPEG", 34892: "JPEG"}
_MODES = {
    "1": (_BLACK_IS_ZERO, ()),
    "L": (_BLACK_IS_ZERO, ()),
    "I;16": (_BLACK_IS_ZERO, ()),
    "I": (_BLACK_IS_ZERO, ()),
    "F": (_BLACK_IS_ZERO, ()),
    "LA": (_BLACK_IS_ZERO, (_ALPHA,)),
    "La": (_BLACK_IS_ZERO, (_PREMULTIPLIED,)),
    "P": (_PALETTE, ()),
    "PA": (_PALETTE, (_ALPHA,)),
    "RGB": (_RGB, ()),
    "RGBA": (_RGB, (_ALPHA,)),
    "RGBa": (_RGB, (_PREMULTIPLIED,)),
    "RGBX": (_RGB, (_UNSPECIFIED,)),
    "CMYK": (_CMYK, ()),
    "YCbCr": (_YCBCR, ()),
    "LAB": (_LAB, ()),
}


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """tifffile logs damage, such as a broken link to the next page, and carries on."""
    messages: list[str] = []
    thread, logger = get_ident(), logging.getLogger("tifffile")

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.ERROR:
            messages.append(record.getMessage())
        return record.thread != thread

    logger.addFilter(collect)
    try:
        yield messages
    finally:
        logger.removeFilter(collect)


def read(data: bytes) -> Loaded:
    frames, dropped = [], []
    with _complaints() as complaints, tifffile.TiffFile(io.BytesIO(data)) as file:
        for index in range(len(file.pages)):
            page = file.pages[index].aspage()
            lost: list[int] = []
            frames.append(_read_page(data, page, read_directory(data, page.offset, lost)))
            dropped += ["TIFF tags that are broken or point to other data"] * bool(set(lost) - _STALE_TAGS)
            dropped += ["sub-images, such as a pyramid's smaller levels"] * bool(page.subifds)
            dropped += [lossy(_LOSSY[page.compression])] if page.compression in _LOSSY else []
        if file.is_imagej and (file.imagej_metadata or {}).get("images", 1) > len(frames):
            raise ValueError("it is an ImageJ stack whose later images have no pages")
    if complaints:
        raise ValueError(complaints[0])
    return Loaded(frames, list(dict.fromkeys(dropped)))


def _read_page(data: bytes, page: Any, tags: Sequence[Entry]) -> Frame:
    check_size(page.imagewidth, page.imagelength)
    if page.imagedepth > 1 or page.dtype is None or page.dtype not in DTYPES:
        raise ValueError("volumes and complex samples are not supported")
    if any(start + size > len(data) for start, size in zip(page.dataoffsets, page.databytecounts, strict=False)):
        raise ValueError("it is truncated")
    try:
        samples = page.asarray(maxworkers=1).reshape(page.shaped)[:, 0]
    except (ValueError, NotImplementedError, ImportError) as error:
        if "imagecodecs" not in str(error):
            raise
        raise CtwiError(
            f"this TIFF file needs the imagecodecs extra: pip install 'ctwimg[imagecodecs]' ({error})"
        ) from None
    pixels = squeezed(np.moveaxis(samples[..., 0], 0, 2) if len(samples) > 1 else samples[0])
    order = Flavour.of(data).order
    entries = [entry for entry in tags if entry[0] not in _SAMPLE_TAGS | _STALE_TAGS]
    photometric, extra = int(page.photometric), tuple(map(int, page.extrasamples))
    if photometric == _YCBCR and page.compression in _LOSSY:  # tifffile has converted it
        photometric, entries = (
            _RGB,
            [_shorts(order, _PHOTOMETRIC, [_RGB]), *(e for e in entries if e[0] not in (262, 532))],
        )
    bits = 0 if page.bitspersample == (1 if pixels.dtype == bool else 8 * pixels.itemsize) else page.bitspersample
    if bits and (pixels.dtype.kind != "u" or not isinstance(bits, int)):
        raise ValueError(f"{pixels.dtype.name} samples of {bits} bits are not supported")
    inverted = photometric == _WHITE_IS_ZERO and pixels.dtype.kind in "bu" and pixels.ndim == 2 and not bits
    key = (_BLACK_IS_ZERO if inverted else photometric), extra
    mode = next((m for m, kind in _MODES.items() if kind == key and fits_mode(m, pixels.dtype, pixels.shape)), None)
    notes = Notes(info=_info(page, order, entries))
    if mode in ("P", "PA"):
        notes.palette = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8).tobytes()
    plain = (
        key[0] in (_BLACK_IS_ZERO, _RGB) and extra in ((), (_ALPHA,)) and (key[0] == _RGB or pixels.shape[2:] < (3,))
    )
    notes.source["tiff"] = {
        "order": order,
        "tags": [(*entry[:3], b"") if entry[0] in (_XMP, _ICC) else entry for entry in entries],
        "inverted": inverted,
        "planar": len(samples) > 1,
        "bits": bits,
        "colours": None if plain or mode in ("P", "PA") else mode or "this TIFF's",
        "extras": [f"the depth of {bits} bits"] * bool(bits)
        + ["the low bytes of the colour map"] * _is_deep(page.colormap),
    }
    return Frame(~pixels if inverted else pixels, mode, notes)


def _is_deep(colour_map: np.ndarray | None) -> bool:
    if colour_map is None or colour_map.max() < 256:
        return False
    return bool(((colour_map % 257 > 0) & (colour_map % 256 > 0)).any())


def _info(page: Any, order: str, entries: Sequence[Entry]) -> dict[str, Any]:
    values = {code: value for code, _, _, value in entries}
    info = {key: values[code] for key, code in (("icc_profile", _ICC), ("xmp", _XMP)) if code in values}
    if 282 in values and 283 in values and page.resolutionunit in (2, 3):
        info["dpi"] = tuple(each * (1 if page.resolutionunit == 2 else 2.54) for each in page.resolution)
    if described := [entry for entry in entries if entry[0] not in TIFF_LAYOUT_TAGS]:
        info["exif"] = as_exif(order, described)
    return info


def _shorts(order: str, code: int, values: Sequence[int]) -> Entry:
    return code, 3, len(values), np.array(values, order + "u2").tobytes()


def write(frames: Sequence[Frame]) -> bytes:
    """tifffile writes the samples; then each page gets a new directory with its own tags beside tifffile's."""
    order = frames[0].notes.source.get("tiff", {}).get("order") or _exif_entries(frames[0])[0]
    pages = [_page(frame, order) for frame in frames]
    buffer = io.BytesIO()
    big = sum(frame.pixels.nbytes for frame in frames) > 3 << 30
    with tifffile.TiffWriter(buffer, byteorder="<" if order == "<" else ">", bigtiff=big) as writer:
        for frame, (pixels, _) in zip(frames, pages, strict=True):
            _write_samples(writer, pixels, frame.notes.source.get("tiff", {}))
    data = buffer.getvalue()
    file, offset = bytearray(data), Flavour.of(data).offset
    link = offset.size
    with tifffile.TiffFile(io.BytesIO(data)) as written:
        for page, (_, tags) in zip(written.pages, pages, strict=True):
            layout = [entry for entry in read_directory(data, page.offset, []) if entry[0] in _SAMPLE_TAGS]
            start, next_link = append_directory(file, [*layout, *tags])
            offset.pack_into(file, link, start)
            link = next_link
    return bytes(file)


def _write_samples(writer: tifffile.TiffWriter, pixels: np.ndarray, source: dict[str, Any]) -> None:
    planar = bool(source.get("planar"))
    options: dict[str, Any] = {"compression": "zlib", "predictor": pixels.dtype.kind in "iu" and pixels.itemsize < 8}
    if source.get("bits"):
        options = {"bitspersample": source["bits"]}
    if pixels.ndim == 3:
        options |= {"planarconfig": "separate" if planar or pixels.dtype == bool else "contig"}
        pixels = np.moveaxis(pixels, 2, 0) if options["planarconfig"] == "separate" else pixels
    writer.write(pixels, photometric="minisblack", metadata=None, software=False, **options)


def _exif_entries(frame: Frame) -> tuple[str, list[Entry]]:
    with suppress(KeyError, ValueError, struct.error):  # a broken block is then reported as dropped
        return from_exif(frame.notes.info["exif"])
    return "<", []


def _page(frame: Frame, order: str) -> tuple[np.ndarray, list[Entry]]:
    """The samples as TIFF stores them, and the tags that say what they mean."""
    source, info, pixels = frame.notes.source.get("tiff"), frame.notes.info, squeezed(frame.pixels)
    blocks = {
        code: info[key] for key, code in (("xmp", _XMP), ("icc_profile", _ICC)) if isinstance(info.get(key), bytes)
    }
    if source:
        tags = [(code, kind, count, blocks.get(code, value)) for code, kind, count, value in source["tags"]]
        tags += [_shorts(order, 530, [1, 1])] * (frame.mode == "YCbCr")
        return ~pixels if source["inverted"] else pixels, tags
    if frame.mode == "HSV":
        raise CannotHold("HSV colours")
    mode = frame.mode
    if mode == "P" and palette_table(frame.notes)[:, 3].min() < 255:
        pixels, mode = palette_colours(frame), "RGBA"
    channels = np.atleast_3d(pixels).shape[2]
    natural = {2: _MODES["LA"], 3: _MODES["RGB"], 4: _MODES["RGBA"]}.get(
        channels, (_BLACK_IS_ZERO, (0,) * (channels - 1))
    )
    photometric, extra = _MODES.get(mode or "", natural)
    exif_order, described = _exif_entries(frame)
    tags = [entry for entry in described if entry[0] not in TIFF_LAYOUT_TAGS | _STALE_TAGS and exif_order == order]
    tags += [_shorts(order, _PHOTOMETRIC, [photometric])] + [_shorts(order, _EXTRA_SAMPLES, extra)] * bool(extra)
    tags += [(code, 7 if code == _ICC else 1, len(block), block) for code, block in blocks.items()]
    tags += [_shorts(order, 530, [1, 1])] * (photometric == _YCBCR)
    if photometric == _PALETTE:
        tags.append(
            _shorts(order, _COLOUR_MAP, (palette_table(frame.notes)[:, :3].T.astype(int) * 257).ravel().tolist())
        )
    if all(0 < each < 4e6 for each in info.get("dpi", [0])):
        fractions = (struct.pack(order + "II", round(each * 1000), 1000) for each in info["dpi"])
        tags += [
            *((code, 5, 1, value) for code, value in zip((282, 283), fractions, strict=True)),
            _shorts(order, 296, [2]),
        ]
    return pixels, tags
