"""Bilevel scans, masks and samples of any width: prediction and planes in NumPy, CTW over templates in C."""

from functools import cache
from typing import Any

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.fields import Cursor
from .._base.native import Plan, Run, Shape, decode_samples
from .capacity import Capacity, narrowest
from .notation import parse_templates
from .presets import Weights, preset, tree_settings
from .serial_network import serial_settings
from .stored import append_planes

CAPACITY = Capacity(channels=1, sample_bits=64, pixel_bits=64)

# A predictor is how often differences are taken down and across, so running sums invert it.
PREDICTORS = ((0, 0), (0, 1), (1, 0), (1, 1), (1, 2), (2, 1), (2, 2))
INVERTED = 7  # no prediction, but counted down from the top, so that paper is 0
_templates = cache(parse_templates)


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
