"""Screenshots, charts and palettes: rank the colours seen in a neighbourhood, and code the rank with CTW."""

from functools import cache
from typing import Any

import numpy as np

from .._base.errors import damaged
from .._base.fields import Cursor
from .._base.image.planes import row_bands
from .._base.native import Plan, Run, Shape, decode_samples, pointer
from .._core import lib
from .capacity import Capacity, narrowest
from .notation import parse_features
from .presets import Weights, preset, tree_settings
from .serial_network import serial_settings
from .taps import value_of

CAPACITY = Capacity(channels=4, sample_bits=16, pixel_bits=32)
SHADE_ROLES = ("first", "second", "later")


def decode(cursor: Cursor, shape: Shape, before: np.ndarray | None, run: Run) -> np.ndarray:
    number, follows = divmod(cursor.varint(), 2)
    if follows and before is None:
        raise damaged("a layer is predicted from a frame that is not there")
    earlier = to_colours(before, shape.maxima) if follows and before is not None else None
    entry = preset("pcontext", number)
    plan = make_plan(entry, cursor.varint(most=26), earlier)
    colours = np.empty((shape.height, shape.width), np.uint32)
    decode_samples(plan, cursor.take(cursor.left), colours, shape, run)
    planes = np.empty(shape.dimensions, narrowest(max(shape.maxima)))
    if planes.itemsize == 1:
        lib.ctwi_from_colours(
            pointer(colours, "uint32_t"), pointer(planes, "uint8_t"), colours.size, _bits(shape.maxima)
        )
        return planes
    for rows in row_bands(colours.shape):
        for plane, most in zip(planes, shape.maxima, strict=True):
            plane[rows] = colours[rows] & (1 << most.bit_length()) - 1
            colours[rows] >>= most.bit_length()
    return planes


def _bits(maxima: tuple[int, ...]) -> list[int]:
    return [most.bit_length() for most in (*maxima, 0, 0, 0)[:4]]


def to_colours(planes: np.ndarray, maxima: tuple[int, ...]) -> np.ndarray:
    if planes.itemsize == 1 and planes.flags.c_contiguous:
        colours = np.empty(planes.shape[1:], np.uint32)
        lib.ctwi_to_colours(pointer(planes, "uint8_t"), pointer(colours, "uint32_t"), colours.size, _bits(maxima))
        return colours
    colours = np.zeros(planes.shape[1:], np.uint32)
    for rows in row_bands(colours.shape):
        for plane, most in zip(planes[::-1], maxima[::-1], strict=True):
            colours[rows] <<= most.bit_length()
            colours[rows] |= plane[rows].astype(np.uint32)
    return colours


def make_plan(entry: dict[str, Any], bits: int, before: np.ndarray | None, weights: Weights | None = None) -> Plan:
    plan = Plan("pcontext")
    plan.c.before = plan.own(before, "uint32_t")
    plan.c.escape_kind = getattr(lib, f"CTWI_ESCAPE_{entry['spelling'].upper()}")
    plan.c.ranks, plan.c.searches, plan.c.trust = entry["ranks"], entry["searches"], entry["trust"]
    plan.c.quick = entry.get("quick", False)
    plan.c.gate, plan.c.sure = _context(entry["gate"])[0], entry["sure"]
    plan.c.tree = tree_settings(entry, bits)
    plan.c.bucket_bits = max(bits - 2, 4)
    for name in ("orders", "rank", "escape"):
        setattr(plan.c, name, (len(entry[name]), [_context(context) for context in entry[name]]))
    plan.c.rank_judge = serial_settings(plan, entry, "rank", weights)
    plan.c.escape_judge = serial_settings(plan, entry, "escape", weights)
    plan.c.shades = [serial_settings(plan, entry, role, weights) for role in SHADE_ROLES]
    return plan


@cache
def _context(context: str) -> tuple[int, bool, int]:
    """A ctwi_feature_context."""
    features, deepens, guess = parse_features(context)
    return sum({1 << value_of(feature) for feature in features}), deepens, guess
