"""The two-pass code: fitted linear predictors and the MAP context tree are sent, then the residuals."""

from typing import Any

import numpy as np

from .._base.fields import Cursor, varints
from .._base.native import Run, Shape, decode_samples, encode_samples, pointer
from .._core import ffi, lib
from .layer import Capacity, Layer
from .linear import WEIGHT_UNIT, Sample, fit
from .map_tree import maximize, read_leaves, write_tree
from .presets import preset, preset_number
from .taps import bind, role

CAPACITY = Capacity(lib.CTWI_MAX_CHANNELS, lib.CTWI_MAX_BITS, lib.CTWI_MAX_CHANNELS * lib.CTWI_MAX_BITS)


class _Plan:
    """A C plan and the arrays that it points into, filled from the bytes of the file when encoding too."""

    def __init__(self, entry: dict[str, Any], channels: int) -> None:
        self.c = ffi.new("ctwi_ctm_plan *")
        self.roles = [entry["roles"][role(index, channels)] for index in range(channels)]
        self._entry, self._arrays = entry, list[np.ndarray]()
        self.depth = len(entry["splits"])

    def read_predictors(self, cursor: Cursor) -> None:
        for index, taps in enumerate(self.roles):
            channel, place = self.c.channels[index], (index, len(self.roles))
            channel.inputs, channel.across, channel.down = (bind(taps[n], *place) for n in ("inputs", "across", "down"))
            busy, start = cursor.varint(most=1 << 24), cursor.varint(most=255)
            rows = lib.CTWI_CLASSES if busy else 1
            coded = np.array([cursor.varint(most=1 << 16) for _ in range(rows * channel.inputs.count)]).reshape(
                rows, -1
            )
            weights = np.empty((channel.inputs.count, lib.CTWI_CLASSES), np.float32)
            weights[...] = np.cumsum(coded >> 1 ^ -(coded & 1), 0).T / WEIGHT_UNIT
            self._arrays.append(weights)
            channel.weights, channel.busy, channel.leaf_count = pointer(weights, "float"), busy, 1
            channel.measure_count = len(taps["measures"])
            channel.measures = [
                (bind(measure, *place), first + start / 4, steps, bits)
                for measure, (first, steps, bits) in zip(taps["measures"], self._entry["scales"], strict=True)
            ]

    def read_trees(self, cursor: Cursor) -> None:
        for index in range(len(self.roles)):
            by_path = read_leaves(cursor, self.depth, lib.CTWI_MAX_LEAVES).reshape((2,) * self.depth)
            leaves = by_path.transpose(np.argsort(self._entry["splits"])).flatten()
            self._arrays.append(leaves)
            channel = self.c.channels[index]
            channel.leaves, channel.leaf_count = pointer(leaves, "uint8_t"), int(leaves.max()) + 1
            channel.counts = ffi.NULL


def encode(layer: Layer, effort: str, run: Run) -> bytes:
    number = preset_number("ctm", "fast")
    entry, samples = preset("ctm", number), layer.planes.astype(np.int32)
    plan, sample = _Plan(entry, len(samples)), Sample(layer.planes)
    predictors = b""
    for index, taps in enumerate(plan.roles):
        weights, busy, typical = fit(sample, index, taps["inputs"], taps["across"], taps["down"])
        steps = np.diff(weights, axis=0, prepend=0).ravel()
        predictors += varints(busy, max(round(4 * np.log2(typical + 1)) - 14, 0), *(2 * steps ^ steps >> 31))
    plan.read_predictors(Cursor(predictors, "the predictors"))

    counts = [np.zeros((1 << plan.depth, lib.ctwi_ctm_tokens(most)), np.uint32) for most in layer.maxima]
    for index, table in enumerate(counts):
        plan.c.channels[index].counts = pointer(table, "uint32_t")
    encode_samples("ctm", plan.c, samples, layer.shape, Run(run.control))
    by_path = np.arange(1 << plan.depth).reshape((2,) * plan.depth).transpose(entry["splits"]).ravel()
    trees = b"".join(write_tree(maximize(table[by_path], lib.CTWI_MAX_LEAVES)) for table in counts)
    plan.read_trees(Cursor(trees, "the trees"))
    return varints(number) + predictors + trees + encode_samples("ctm", plan.c, samples, layer.shape, run)


def decode(cursor: Cursor, shape: Shape, before: np.ndarray | None, run: Run) -> np.ndarray:
    plan = _Plan(preset("ctm", cursor.varint()), len(shape.maxima))
    plan.read_predictors(cursor)
    plan.read_trees(cursor)
    planes = np.empty(shape.dimensions, np.uint32)
    decode_samples("ctm", plan.c, cursor.take(cursor.left), planes, shape, run)
    return planes
