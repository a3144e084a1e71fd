"""PBM, PGM and PPM, raw or plain, and PAM and PFM. Samples keep their values, whatever the maxval."""

import re
from dataclasses import replace

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.budget import Budget
from .._base.errors import Malformed
from .._base.fields import FileData
from .._base.image.frame import Notes, frame_shape, plain_mode
from .._base.limits import enforce
from .._file.container import untiled
from .._recipe.coders.filters import Decimals
from .._recipe.samples import Samples
from .pages import Page, SamplePage
from .pieces.layout import Piece, Stream
from .source import Source

_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,10}+)"
_PNM = re.compile(rb"P(?:([14])" + 2 * _NUMBER + rb"|([2356])" + 3 * _NUMBER + rb")(?:#[^\r\n]*+)?\s")
_PAM = re.compile(rb"P7\r?\n((?:[^\n]{0,999}+\n){0,999}?)ENDHDR\r?\n")
_PFM = re.compile(rb"P([Ff])" + 2 * _NUMBER + rb"\s++([-+.\deE]{1,40}+)\s")
_PLAIN_SAMPLES = re.compile(rb"(?:[\d\s]++|#[^\r\n]*+)*+")
_NEXT_IMAGE = re.compile(rb"\s*+(?=P[1-7][\s#])")
_BLANK = re.compile(rb"\s*+\Z")
_PLAIN_PBM, _PLAIN_PGM, _PLAIN_PPM, _RAW_PBM, _RAW_PGM, _RAW_PPM = range(1, 7)  # the digit after the P


def locate(data: FileData, budget: Budget) -> Source:
    source, start = Source(data, budget), 0
    while True:
        add_page = {b"P7": _add_pam, b"PF": _add_pfm, b"Pf": _add_pfm}.get(data[start : start + 2], _add_pnm)
        end = add_page(source, start)
        enforce(budget.limits, "frames", len(source.pages))
        if end > len(data):
            raise Malformed("it is truncated")
        following = _NEXT_IMAGE.match(data, end)
        if not following:
            if not _BLANK.match(data, end):
                source.extras.append("bytes after the last image")
            return source
        start = following.end()


def _header(pattern: re.Pattern[bytes], source: Source, start: int) -> re.Match[bytes]:
    match = pattern.match(source.data, start)
    if not match:
        raise Malformed("its header is not valid")
    if b"#" in match[0]:
        source.extras.append("PNM comments")
    return match


def _rows(height: int, width: int, channels: int, dtype: str) -> tuple[Page, Samples]:
    if not height * width * channels:
        raise Malformed("it has no pixels")
    shape = frame_shape(height, width, channels)
    size = np.dtype(dtype).itemsize
    samples = Samples(columns=width, rows=height, bits=8 * size, stride=width * channels * size, big_endian=size > 1)
    return Page(untiled(shape, dtype, plain_mode(shape, dtype)), Notes()), samples


def _type(source: Source, maxval: int, bilevel: bool) -> str:
    if not 0 < maxval < 1 << 16:
        raise Malformed("its maxval is out of range")
    if bilevel:
        return "?"
    if maxval not in (255, 65535):
        source.extras.append(f"the maxval of {maxval}")
    return "<u2" if maxval > 255 else "u1"


def _add(source: Source, page: Page, start: int, content: Stream | Samples) -> int:
    source.add(SamplePage(page.layout, page.notes, lambda: [Piece(start, content)]))
    return start + content.size


def _add_pnm(source: Source, start: int) -> int:
    match = _header(_PNM, source, start)
    kind, width, height, *rest = (int(group) for group in match.groups() if group)
    is_bilevel = kind in (_PLAIN_PBM, _RAW_PBM)
    maxval = 1 if is_bilevel else rest[0]
    channels = 3 if kind in (_PLAIN_PPM, _RAW_PPM) else 1
    page, samples = _rows(height, width, channels, _type(source, maxval, is_bilevel))
    if is_bilevel:
        samples = replace(samples, flips=1)
    if kind == _RAW_PBM:
        samples = replace(samples, bits=1, stride=ceil_div(width, 8))
    if kind in (_RAW_PBM, _RAW_PGM, _RAW_PPM):
        return _add(source, page, match.end(), samples)
    text = _PLAIN_SAMPLES.match(source.data, match.end())
    assert text
    if b"#" in text[0]:
        source.extras.append("PNM comments")
    decimals = Decimals(0 if is_bilevel else samples.bits // 8)
    return _add(source, page, match.end(), Stream(decimals, len(text[0]), [samples]))


def _add_pam(source: Source, start: int) -> int:
    match = _header(_PAM, source, start)
    fields = dict(re.findall(rb"(?m)^\s*([A-Z]+)[ \t]+(\S+)", match[1]))
    width, height, channels, maxval = (abs(int(fields[name])) for name in (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL"))
    page, samples = _rows(height, width, channels, _type(source, maxval, maxval == channels == 1))
    if fields.get(b"TUPLTYPE", b"").startswith(b"CMYK"):
        page.layout = replace(page.layout, mode="CMYK" if page.layout.mode == "RGBA" else None)
        page.notes = Notes(origin={} if page.layout.mode else {"colours": ("CMYK",)})
    return _add(source, page, match.end(), samples)


def _add_pfm(source: Source, start: int) -> int:
    match = _header(_PFM, source, start)
    page, samples = _rows(int(match[3]), int(match[2]), 3 if match[1] == b"F" else 1, "<f4")
    page.layout = replace(page.layout, mode="F" if match[1] == b"f" else None)
    page.notes.info["scale"] = abs(float(match[4]))
    return _add(source, page, match.end(), replace(samples, big_endian=float(match[4]) > 0, bottom_up=True))
