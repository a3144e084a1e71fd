"""Bilevel scans, masks and samples of any width: prediction and planes in NumPy, CTW over templates in C."""

from functools import cache
from typing import Any

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.fields import Cursor
from .._base.native import Plan, Run, Shape, decode_samples
from .capacity import Capacity, narrowest
from .presets import Weights, preset, split_context, tree_settings
from .serial_network import serial_settings
from .stored import append_planes

CAPACITY = Capacity(channels=1, sample_bits=64, pixel_bits=64)

# A predictor is how often differences are taken down and across, so running sums invert it.
PREDICTORS = ((0, 0), (0, 1), (1, 0), (1, 1), (1, 2), (2, 1), (2, 2))
INVERTED = 7  # no prediction, but counted down from the top, so that paper is 0


def decode(cursor: Cursor, shape: Shape, before: np.ndarray | None, run: Run) -> np.ndarray:
    bits = shape.maxima[0].bit_length()
    dtype = narrowest(shape.maxima[0])
    number = cursor.varint()
    size = cursor.varint(most=26)
    predictor = cursor.varint(most=INVERTED)
    planes = cursor.varint(1, bits)
    raw = cursor.varint(most=bits - planes)
    low_planes = Cursor(cursor.take(raw * ceil_div(shape.pixels, 8)), "a bitplane layer")
    packed = np.zeros((planes, shape.height, ceil_div(shape.width, 8)), np.uint8)
    plan = make_plan(preset("bitplane", number), size, planes)
    decode_samples(plan, cursor.take(cursor.left), packed, shape._replace(maxima=(1,)), run)
    residuals = np.zeros((shape.height, shape.width), dtype)
    for plane in packed:
        residuals += residuals
        residuals |= np.unpackbits(plane, 1, shape.width, "little")
    append_planes(low_planes, residuals, raw)
    return _values(residuals, predictor, bits)[None]


def _values(residuals: np.ndarray, predictor: int, bits: int) -> np.ndarray:
    word = residuals.dtype.type
    mask = word((1 << bits) - 1)
    if predictor in (0, INVERTED):
        return residuals ^ mask if predictor else residuals
    values = residuals >> word(1) ^ (residuals & word(1)) * mask
    for axis, order in enumerate(PREDICTORS[predictor]):
        for _ in range(order):
            np.cumsum(values, axis, values.dtype, out=values)
    return values & mask


def make_plan(entry: dict[str, Any], bits: int, planes: int, weights: Weights | None = None) -> Plan:
    plan = Plan("bitplane", {"planes": planes, "tree": tree_settings(entry, bits)})
    plan.c.blank_rows, plan.c.blank_columns = entry["blank"]
    plan.c.context_count = len(entry["contexts"])
    plan.c.contexts = _templates(tuple(entry["contexts"]))
    plan.c.judge = serial_settings(plan, entry, "judge", weights)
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
