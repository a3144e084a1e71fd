"""Continuous tone: a learning predictor, then context-tree weighting over the sample's bit-planes."""

from typing import Any

import numpy as np

from .._base.fields import Cursor, varints
from .._base.native import Run, Shape, decode_samples, encode_samples
from .._core import lib
from .layer import Capacity, Layer, colour_hashes, sample_rows
from .presets import predictor, preset, preset_number, split_context, table_bits, tree_settings
from .taps import bind, role

CAPACITY = Capacity(lib.CTWI_MAX_CHANNELS, lib.CTWI_MAX_BITS, lib.CTWI_MAX_CHANNELS * lib.CTWI_MAX_BITS)
_SPARSE = 0.55
_SAMPLES_FOR_LANE_CODERS = 1 << 17  # they are quicker, but end about 50 bytes longer


def encode(layer: Layer, effort: str, run: Run) -> bytes:
    size = "max" if effort == "max" else "default"
    kind = "sparse" if is_sparse(layer.planes) else "dense"
    trees = preset_number("ctw", f"{size} {kind}")
    numbers = (
        preset_number("predictors", size),
        2 * trees + (layer.planes.size >= _SAMPLES_FOR_LANE_CODERS),
        table_bits(4 * layer.planes.size, preset("ctw", trees)["table_bits"]),
    )
    plan, _states = _plan(*numbers, len(layer.planes))
    return varints(*numbers) + encode_samples("ctw", plan, layer.planes.astype(np.int32), layer.shape, run)


def decode(cursor: Cursor, shape: Shape, before: np.ndarray | None, run: Run) -> np.ndarray:
    plan, _states = _plan(cursor.varint(), cursor.varint(), cursor.varint(most=26), len(shape.maxima))
    planes = np.zeros(shape.dimensions, np.uint32)
    decode_samples("ctw", plan, cursor.take(cursor.left), planes, shape, run)
    return planes


def is_sparse(planes: np.ndarray) -> bool:
    return colour_density(planes) < _SPARSE


def colour_density(planes: np.ndarray) -> float:
    """How often a colour one step from a pixel's is in use, over how often the pixel's own is.

    Near 1 for most photographs. Where it is low, the colours lie on a lattice that a deep tree can learn.
    """
    colours = colour_hashes(sample_rows(planes[:3], 1 << 16))
    seen, probes = colours[::2].ravel(), colours[1::2].ravel()[::2]

    def slots(values: np.ndarray) -> np.ndarray:
        return values * np.uint32(0x9E3779B1) >> np.uint32(11)

    used = np.zeros(1 << 21, bool)
    used[slots(seen)] = True
    hits = [np.count_nonzero(used[slots(probes + np.uint32(step))]) for step in (0, 1, (1 << 32) - 1)]
    return float((hits[1] + hits[2] + 32) / (2 * hits[0] + 32))


def _plan(predictor_number: int, choice: int, bits: int, channels: int) -> tuple[Any, list[np.ndarray]]:
    """The plan, and the arrays that it points into."""
    model = predictor(predictor_number)
    trees_number, lane_coders = divmod(choice, 2) if model.design.get("narrow") else (choice, 0)
    trees = preset("ctw", trees_number)
    states = [model.new_state(role(index, channels)) for index in range(channels)]
    plan = model.plan(states)
    plan.tree, plan.lane_coders = tree_settings(trees, bits), lane_coders
    for index in range(channels):
        contexts = [split_context(context) for context in trees["contexts"].get(role(index, channels), [])]
        plan.channels[index].context_count = len(contexts)
        plan.channels[index].contexts = [(bind(taps, index, channels), deepens) for taps, deepens in contexts]
    return plan, states
