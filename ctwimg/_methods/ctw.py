"""Continuous tone: a learning predictor, then context-tree weighting over the sample's bit-planes."""

import numpy as np

from .._base.fields import Cursor
from .._base.native import Plan, Run, Shape, decode_samples
from .._core import lib
from .capacity import Capacity
from .notation import split_context
from .presets import predictor, preset, tree_settings
from .taps import bind, role

CAPACITY = Capacity(lib.CTWI_MAX_CHANNELS, lib.CTWI_MAX_BITS, lib.CTWI_MAX_CHANNELS * lib.CTWI_MAX_BITS)
LEAST_SLICE = 8


def decode(cursor: Cursor, shape: Shape, before: np.ndarray | None, run: Run) -> np.ndarray:
    plan = read_plan(cursor, shape)
    planes = np.zeros(shape.dimensions, np.uint32)
    decode_samples(plan, cursor.take(cursor.left), planes, shape, run)
    return planes


def read_plan(cursor: Cursor, shape: Shape) -> Plan:
    model = predictor(cursor.varint())
    choice = cursor.varint()
    bits = cursor.varint(most=26)
    trees_number, lane_coders = divmod(choice, 2) if model.design.get("narrow") else (choice, 0)
    trees = preset("ctw", trees_number)
    channels = len(shape.maxima)
    states = [model.new_state(role(index, channels)) for index in range(channels)]
    plan = model.plan(states)
    plan.c.tree = tree_settings(trees, bits)
    plan.c.lane_coders = lane_coders
    if "before" in model.design:
        plan.c.slice_height = cursor.varint(LEAST_SLICE, shape.height)
    for index in range(channels):
        contexts = [split_context(context) for context in trees["contexts"].get(role(index, channels), [])]
        plan.c.channels[index].context_count = len(contexts)
        plan.c.channels[index].contexts = [(bind(taps, index, channels), deepens) for taps, deepens in contexts]
    return plan
