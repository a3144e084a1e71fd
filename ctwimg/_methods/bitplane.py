"""Bilevel scans, masks and samples of any width: prediction and planes in NumPy, CTW over templates in C."""

from functools import cache
from typing import Any

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.fields import Cursor, varints
from .._base.native import Run, Shape, decode_samples, encode_samples
from .._base.versions import Payload
from .._core import ffi
from .layer import Capacity, Layer, narrowest, sample_rows
from .presets import Weights, preset, preset_number, preset_version, split_context, table_bits, tree_settings
from .serial_network import new_weights, serial_settings
from .stored import append_planes, split_planes, write_planes

CAPACITY = Capacity(channels=1, sample_bits=64, pixel_bits=64)

# A predictor is how often differences are taken down and across, so running sums invert it.
_PREDICTORS = ((0, 0), (0, 1), (1, 0), (1, 1), (1, 2), (2, 1), (2, 2))
_INVERTED = len(_PREDICTORS)  # no prediction, but counted down from the top, so that paper is 0


def encode(layer: Layer, effort: str, run: Run) -> Payload:
    values = layer.planes[0].astype(narrowest(layer.maxima[0]), copy=False)
    bits = layer.maxima[0].bit_length()
    predictor, raw = _choose_predictor(values, bits, layer.traits.categorical)
    residuals = _residuals(values, predictor, bits)
    planes = max(int(residuals.max()).bit_length() - raw, 1)
    number = preset_number("bitplane", f"{effort} {'bilevel' if planes == 1 else 'planes'}")
    entry = preset("bitplane", number)
    size = table_bits(4 * values.size * planes, entry["table_bits"])
    weights = new_weights(entry)
    plan = make_plan(entry, size, planes, weights)
    packed = np.stack(split_planes(residuals, reversed(range(raw, raw + planes)), 1))
    coded = encode_samples("bitplane", plan, packed, layer.shape._replace(maxima=(1,)), run)
    if run.cost is not None:
        run.cost[...] += raw
    head = varints(number, size, predictor, planes, raw)
    return Payload(head + write_planes(residuals, raw) + coded, preset_version("bitplane", number))


def decode(cursor: Cursor, shape: Shape, before: np.ndarray | None, run: Run) -> np.ndarray:
    bits = shape.maxima[0].bit_length()
    dtype = narrowest(shape.maxima[0])
    number = cursor.varint()
    size = cursor.varint(most=26)
    predictor = cursor.varint(most=_INVERTED)
    planes = cursor.varint(1, bits)
    raw = cursor.varint(most=bits - planes)
    low_planes = Cursor(cursor.take(raw * ceil_div(shape.pixels, 8)), "a bitplane layer")
    packed = np.zeros((planes, shape.height, ceil_div(shape.width, 8)), np.uint8)
    entry = preset("bitplane", number)
    weights = new_weights(entry)
    plan = make_plan(entry, size, planes, weights)
    decode_samples("bitplane", plan, cursor.take(cursor.left), packed, shape._replace(maxima=(1,)), run)
    residuals = np.zeros((shape.height, shape.width), dtype)
    for plane in packed:
        residuals += residuals
        residuals |= np.unpackbits(plane, 1, shape.width, "little")
    append_planes(low_planes, residuals, raw)
    return _values(residuals, predictor, bits)[None]


def _residuals(values: np.ndarray, predictor: int, bits: int) -> np.ndarray:
    """Differences modulo 2^bits, numbered 0, -1, 1, -2 ... The last two axes are the image's."""
    word = values.dtype.type
    mask = word((1 << bits) - 1)
    if predictor in (0, _INVERTED):
        return values ^ mask if predictor else values
    for axis, order in zip((-2, -1), _PREDICTORS[predictor], strict=True):
        for _ in range(order):
            values = np.diff(values, axis=axis, prepend=word(0))
    values = values & mask
    return (values + values ^ (values >> word(bits - 1)) * mask) & mask


def _values(residuals: np.ndarray, predictor: int, bits: int) -> np.ndarray:
    word = residuals.dtype.type
    mask = word((1 << bits) - 1)
    if predictor in (0, _INVERTED):
        return residuals ^ mask if predictor else residuals
    values = residuals >> word(1) ^ (residuals & word(1)) * mask
    for axis, order in enumerate(_PREDICTORS[predictor]):
        for _ in range(order):
            np.cumsum(values, axis, values.dtype, out=values)
    return values & mask


def _choose_predictor(values: np.ndarray, bits: int, categorical: bool) -> tuple[int, int]:
    """The predictor with the smallest residuals, and how many of their low planes are noise."""
    bands = sample_rows(values[None], 1 << 14, band=6)[0]
    if bits == 1:
        return _INVERTED if bands.mean() > 0.5 else 0, 0
    inner = (slice(None), *(slice(2 if side > 2 else 0, None) for side in bands.shape[1:]))
    choices = range(1 if categorical else len(_PREDICTORS))
    lengths = [np.frexp(_residuals(bands, choice, bits)[inner].astype(float))[1] for choice in choices]
    best = int(np.argmin([length.mean() for length in lengths]))
    noise = 0 if categorical else max(int(np.quantile(lengths[best], 0.1)) - 2, 0)
    low = _residuals(bands, best, bits) & values.dtype.type((1 << noise) - 1)
    return best, noise if len(np.unique(low)) > min(low.size, 1 << noise) // 2 else 0


def make_plan(entry: dict[str, Any], bits: int, planes: int, weights: Weights) -> Any:
    """Valid while `weights` live."""
    plan = ffi.new("ctwi_bitplane_plan *")
    plan.planes = planes
    plan.tree = tree_settings(entry, bits)
    plan.blank_rows, plan.blank_columns = entry["blank"]
    plan.context_count = len(entry["contexts"])
    plan.contexts = _templates(tuple(entry["contexts"]))
    plan.judge = serial_settings(entry, "judge", weights)
    return plan


# The pixels that a template can reach, nearest first.
_NEAREST = sorted(
    ((dx, dy) for dy in range(-8, 1) for dx in range(-8, 8) if dy or dx < 0),
    key=lambda d: (d[0] ** 2 + d[1] ** 2, -d[1], d[0]),
)


@cache
def _templates(contexts: tuple[str, ...]) -> list[tuple[list[int], bool]]:
    """An item is N (the nearest N pixels), x0:x1,y0:y1 (a rectangle), or ^ and a rectangle in the planes above."""
    templates: list[tuple[list[int], bool]] = []
    for items, deepens in map(split_context, contexts):
        masks = list(templates[-1][0]) if deepens else [0] * 7
        for item in items.split():
            for dx, dy in _cells(item.removeprefix("^")):
                if item.startswith("^"):
                    masks[6 + dx // 4] |= 3 << 8 * (dx % 4) + 2 * (1 - dy)
                elif dy:
                    masks[2 + dx // 4] |= 1 << 8 * (dx % 4) - 1 - dy
                elif dx < 0:
                    masks[4] |= 1 << -1 - dx
        templates.append((masks, deepens))
    return templates


def _cells(item: str) -> list[tuple[int, int]]:
    if "," not in item:
        return _NEAREST[: int(item)]
    xs, ys = ([int(end) for end in span.split(":")] for span in item.split(","))
    return [(dx, dy) for dx in range(xs[0], xs[-1] + 1) for dy in range(ys[0], ys[-1] + 1)]
