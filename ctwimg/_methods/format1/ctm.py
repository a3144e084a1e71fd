"""Preset 0 of the ctm method: Python reads the predictors and the trees, and the leaves learn as they decode."""

from typing import Any

import numpy as np

from ..._base.errors import damaged
from ..._base.fields import Cursor
from ..._base.native import Plan, Run, Shape, decode_samples
from ..._core import lib
from ..taps import bind, role


class _Plan(Plan):
    def __init__(self, entry: dict[str, Any], channels: int) -> None:
        super().__init__("ctm1")
        self.roles = [entry["roles"][role(index, channels)] for index in range(channels)]
        self._entry = entry
        self.depth = len(entry["splits"])

    def read_predictors(self, cursor: Cursor) -> None:
        for index, taps in enumerate(self.roles):
            channel = self.c.channels[index]
            place = (index, len(self.roles))
            channel.inputs, channel.across, channel.down = (bind(taps[n], *place) for n in ("inputs", "across", "down"))
            busy, start = cursor.varint(most=1 << 24), cursor.varint(most=255)
            rows = lib.CTWI_CLASSES if busy else 1
            coded = np.array([cursor.varint(most=1 << 16) for _ in range(rows * channel.inputs.count)]).reshape(
                rows, -1
            )
            weights = np.empty((channel.inputs.count, lib.CTWI_CLASSES), np.float32)
            weights[...] = np.cumsum(coded >> 1 ^ -(coded & 1), 0).T / lib.CTWI_WEIGHT_UNIT
            channel.weights = self.own(weights, "float")
            channel.busy = busy
            channel.leaf_count = 1
            channel.measure_count = len(taps["measures"])
            channel.measures = [
                (bind(measure, *place), first + start / 4, steps, bits)
                for measure, (first, steps, bits) in zip(taps["measures"], self._entry["scales"], strict=True)
            ]

    def read_trees(self, cursor: Cursor) -> None:
        for index in range(len(self.roles)):
            by_path = _read_leaves(cursor, self.depth, lib.CTWI_MAX_LEAVES).reshape((2,) * self.depth)
            leaves = by_path.transpose(np.argsort(self._entry["splits"])).flatten()
            channel = self.c.channels[index]
            channel.leaves = self.own(leaves, "uint8_t")
            channel.leaf_count = int(leaves.max()) + 1


def _read_leaves(cursor: Cursor, depth: int, most_leaves: int) -> np.ndarray:
    """The leaf of every context, numbered depth first."""
    splits = iter(np.unpackbits(np.frombuffer(cursor.sized()[:most_leaves], np.uint8), bitorder="little").tolist())
    sizes, pending = [], [1 << depth]
    while pending:
        size = pending.pop()
        if size > 1 and next(splits, 0):
            pending += [size // 2] * 2
        else:
            sizes.append(size)
    if len(sizes) > most_leaves:
        raise damaged("a context tree has too many leaves")
    return np.repeat(np.arange(len(sizes), dtype=np.uint8), sizes)


def decode(entry: dict[str, Any], cursor: Cursor, shape: Shape, run: Run) -> np.ndarray:
    plan = _Plan(entry, len(shape.maxima))
    plan.read_predictors(cursor)
    plan.read_trees(cursor)
    planes = np.empty(shape.dimensions, np.uint32)
    decode_samples(plan, cursor.take(cursor.left), planes, shape, run)
    return planes
