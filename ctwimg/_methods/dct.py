"""A JPEG's coefficients: a network that keeps learning predicts each, and context trees correct it."""

from itertools import pairwise
from typing import Any

import numpy as np

from .._base.fields import Cursor
from .._base.image.grid import Grid
from .._base.native import Plan, Run, Shape, decode_samples
from .network import new_state
from .notation import network_settings
from .presets import Weights, load_weights, preset, table_bits, tree_settings

ROLES = ("first", "second", "later")
DC_INPUTS = 32
NO_TREES = 0  # any other value of the field is 1 + the number of a preset
UNUSED_SHAPE = Shape(1, 1, (1,))  # every job has one, but this kernel goes by the plan's grid


def layer_shapes(design: dict[str, Any], kind: str) -> list[tuple[int, int]]:
    return list(pairwise([DC_INPUTS if kind == "dc" else design["inputs"], *design["hidden"], design["outputs"]]))


def new_states(weights: Weights, components: int) -> list[Weights]:
    """What each component's two networks learn in, by names such as "ac biases", from "ac first biases" and so on."""
    return [
        {name.replace(f" {role}", ""): new_state(values) for name, values in weights.items() if role in name}
        for role in (*ROLES, ROLES[-1])[:components]
    ]


def make_plan(
    design: dict[str, Any], trees: dict[str, Any] | None, grid: Grid, blocks: int, states: list[Weights]
) -> Plan:
    plan = Plan("dct", {"grid": grid.struct(blocks), "inputs": design["inputs"]})
    plan.c.network = network_settings(design, design["outputs"])
    plan.c.modelled_bits = (trees or design).get("modelled_bits", 0)
    plan.c.tree.table_bits = 4
    if trees:
        plan.c.contexts = trees["contexts"]
        plan.c.tree = tree_settings(trees, table_bits(64 * blocks, trees["table_bits"]))
    plan.c.dc, plan.c.ac = (
        [(plan.own(each[kind], "float"), plan.own(each[f"{kind} biases"], "float")) for each in states]
        for kind in ("dc", "ac")
    )
    return plan


def preset_plan(number: int, trees_field: int, grid: Grid, blocks: int) -> Plan:
    design = preset("dct", number)
    states = new_states(load_weights(design["weights"]), len(grid.sampling))
    trees = None if trees_field == NO_TREES else preset("dct_trees", trees_field - 1)
    return make_plan(design, trees, grid, blocks, states)


def decode(cursor: Cursor, grid: Grid, blocks: np.ndarray, run: Run, *, means_only: bool = False) -> None:
    """Into zeroed blocks."""
    plan = preset_plan(cursor.varint(), cursor.varint(), grid, len(blocks))
    plan.c.means_only = means_only
    decode_samples(plan, cursor.take(cursor.left), blocks, UNUSED_SHAPE, run)
