"""compare's HTML page: no scripts, and nothing fetched from anywhere."""

import base64
import math
from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files
from string import Template

import numpy as np
from PIL import Image

from ..._base.arithmetic import ceil_div
from ..._base.image.colours import palette_colours
from ..._base.image.frame import Frame
from ..._base.threads import Progress
from ..._encoder.writer import explain
from ..._formats.writers.common import saved
from ..terminal import printable
from .results import HEADINGS, OURS, Result, cells, footnotes, total

_PICTURE_SIDE = 560
_HEAT = np.array([(0, 0, 4), (87, 16, 110), (188, 55, 84), (249, 142, 9), (252, 255, 164)])
# Okabe and Ito's colours, which most colour-blind readers can tell apart too.
_CODEC_COLOURS = {
    OURS: "#d55e00",
    "PNG": "#000000",
    "PNG optimised": "#e69f00",
    "WebP lossless": "#009e73",
    "JPEG XL effort 7": "#0072b2",
    "JPEG XL recompression": "#56b4e9",
    "JPEG-LS": "#cc79a7",
}


def _text(text: object) -> str:
    return escape(printable(text))


def _data_uri(image: Image.Image) -> str:
    return "data:image/png;base64," + base64.b64encode(saved(image, "PNG")).decode()


def _thumbnail(frame: Frame, step: int) -> Image.Image:
    pixels = frame.pixels[:: max(step // 2, 1), :: max(step // 2, 1)]
    pixels = np.atleast_3d(
        palette_colours(Frame(pixels, frame.mode, frame.notes)) if frame.mode in ("P", "PA") else pixels
    )
    pixels = pixels[..., :3] if pixels.shape[2] >= 3 else pixels[..., 0]
    if pixels.dtype != np.uint8:
        with np.errstate(all="ignore"):
            values = np.nan_to_num(pixels.astype(float), posinf=0, neginf=0) / 4
            pixels = ((values - values.min()) / (np.ptp(values) or 1) * 255).astype(np.uint8)
    image = Image.fromarray(np.ascontiguousarray(pixels))
    image.thumbnail((_PICTURE_SIDE, _PICTURE_SIDE))
    return image


def heat_map(frame: Frame, effort: str, threads: int, progress: Progress) -> str:
    """The frame beside a map of its cost, on which each tile and inset is outlined and named by its methods."""
    bits, regions = explain(frame, effort=effort, threads=threads, progress=progress)
    height, width = bits.shape
    step = ceil_div(max(height, width), _PICTURE_SIDE)
    density = np.asarray(Image.fromarray(bits).reduce(step)).clip(0)
    top = max(float(np.quantile(density, 0.995)), float(density.max()) / 8, 1e-3)
    stops = np.linspace(0, top, len(_HEAT))
    heat = Image.fromarray(np.dstack([np.interp(density, stops, ramp) for ramp in _HEAT.T]).astype(np.uint8))
    outlines = "".join(
        f'<div class="region" style="left:{box.left / width:.2%};top:{box.top / height:.2%};'
        f'width:{box.shape[1] / width:.2%};height:{box.shape[0] / height:.2%}"><span>{methods}</span></div>'
        for box, methods in regions
    )
    gradient = ",".join(f"rgb({red},{green},{blue})" for red, green, blue in _HEAT)
    size = f'style="width:{max(_PICTURE_SIDE * width // max(height, width), 8)}px;aspect-ratio:{width}/{height}"'
    return (
        f'<div class="pair"><div class="picture" {size}>'
        f'<img alt="The image" src="{_data_uri(_thumbnail(frame, step))}"></div><div class="picture" {size}>'
        f'<img alt="Bits spent on each pixel" src="{_data_uri(heat)}">{outlines}</div></div>'
        f'<p class="scale">0 <i style="background:linear-gradient(90deg,{gradient})"></i> {top:.3g} bits a pixel</p>'
    )


def _table(result: Result) -> str:
    smallest = min(math.inf if s.note else s.bytes or math.inf for s in result.scores)
    rows = []
    for score in result.scores:
        name, *rest = map(_text, cells(result, score))
        if score.bytes is None:
            data = f'<td colspan="5" class="note">{rest[0]}</td>'
        else:
            data = "".join(f"<td>{cell}</td>" for cell in rest)
        style = "best" if score.bytes == smallest else ""
        rows.append(f'<tr class="{style}"><th>{name}</th>{data}</tr>')
    headings = "".join(f"<th>{heading}</th>" for heading in HEADINGS)
    notes = "".join(f'<p class="note">{_text(line)}</p>' for line in footnotes(result))
    return f"<table><tr>{headings}</tr>{''.join(rows)}</table>{notes}"


def _round_step(highest: float) -> float:
    """1, 2 or 5 times a power of ten, of which at most six reach the top."""
    unit = 10.0 ** math.floor(math.log10(highest / 6))
    return next(unit * factor for factor in (1, 2, 5, 10) if 6 * unit * factor >= highest)


def _plot(results: Sequence[Result], stage: str) -> Iterator[str]:
    """Size against time on a logarithmic axis: a small dot for each image, a large one for all together."""
    points = []
    for result in (*results, total(results)):
        for score in result.scores:
            colour = _CODEC_COLOURS.get(score.codec)
            share, seconds = result.share_of_png(score), getattr(score, f"{stage}_seconds")
            if colour and share and seconds is not None:
                time = math.log10(max(seconds, 1e-7) * 1e9 / result.pixels_of(score))
                points.append((time, share, colour, result, score.codec))
    if not points:
        if stage == "encode":
            yield '<p class="note">PNG cannot hold these images, so there is nothing to plot.</p>'
        return
    first = math.floor(min(point[0] for point in points))
    last = math.floor(max(point[0] for point in points)) + 1
    largest = max(point[1] for point in points)
    step = _round_step(largest)
    ticks = [step * index for index in range(math.ceil(largest / step) + 1)]

    def place(decade: float, share: float) -> tuple[float, float]:
        return round(56 + 470 * (decade - first) / (last - first), 1), round(290 - 275 * share / ticks[-1], 1)

    yield f'<svg viewBox="0 0 560 340" role="img" aria-label="Size against {stage} time">'
    for decade in range(first, last + 1):
        x = place(decade, 0)[0]
        yield f'<path d="M{x} 15V290"/><text x="{x}" y="307" text-anchor="middle">{10**decade:,}</text>'
    for tick in ticks:
        y = place(first, tick)[1]
        yield f'<path d="M56 {y}H526"/><text x="50" y="{y + 4}" text-anchor="end">{tick:.0%}</text>'
    yield f'<text x="291" y="330" text-anchor="middle">{stage} time, ms a megapixel</text>'
    yield '<text transform="translate(12 150) rotate(-90)" text-anchor="middle">size, of PNG</text>'
    for log_time, share, colour, result, codec in points:
        x, y = place(log_time, share)
        look = 'r="3" opacity=".45"' if result.figure is not None else 'r="7"'
        yield f'<circle cx="{x}" cy="{y}" {look} fill="{colour}"><title>{codec}: {_text(result.name)}</title></circle>'
    yield "</svg>"


def render(results: Sequence[Result], effort: str) -> str:
    codecs = [(name, colour) for name, colour in _CODEC_COLOURS.items() if any(r.score_of(name).bytes for r in results)]
    return Template((files(__package__) / "page.html").read_text()).substitute(
        title=f"{OURS} at effort {effort}",
        total=_table(total(results)),
        plots="".join("".join(_plot(results, stage)) for stage in ("encode", "decode")),
        legend="".join(f'<span><i style="background:{colour}"></i>{name}</span>' for name, colour in codecs),
        images="".join(f"<section><h3>{_text(r.name)}</h3>{_table(r)}{r.figure}</section>" for r in results),
    )
