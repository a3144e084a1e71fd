"""A JPEG's coefficients: a network that keeps learning predicts each, and context trees correct it."""

from itertools import pairwise
from typing import Any

import numpy as np

from .._base.fields import Cursor, varints
from .._base.image.grid import Grid
from .._base.native import Run, Shape, decode_samples, encode_samples, pointer
from .._base.versions import Payload
from .._core import ffi
from .network import network_settings, new_state
from .presets import Weights, load_weights, preset, preset_number, preset_version, table_bits, tree_settings

ROLES = ("first", "second", "later")
DC_INPUTS = 32
_NO_TREES = 0  # any other value of the field is 1 + the number of a preset
_UNUSED_SHAPE = Shape(1, 1, (1,))  # every job has one, but this kernel goes by the plan's grid
_COEFFICIENTS_FOR_BYTES = 1 << 17  # byte networks are quicker, but their coders end about 50 bytes longer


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
) -> Any:
    """Valid while `states` live."""
    plan = ffi.new("ctwi_dct_plan *", {"grid": grid.struct(blocks), "inputs": design["inputs"]})
    plan.network = network_settings(design, design["outputs"])
    plan.modelled_bits = (trees or design).get("modelled_bits", 0)
    plan.tree.table_bits = 4
    if trees:
        plan.contexts = trees["contexts"]
        plan.tree = tree_settings(trees, table_bits(64 * blocks, trees["table_bits"]))
    plan.dc, plan.ac = (
        [(pointer(each[kind], "float"), pointer(each[f"{kind} biases"], "float")) for each in states]
        for kind in ("dc", "ac")
    )
    return plan


def _plan(number: int, trees_field: int, grid: Grid, blocks: int) -> tuple[Any, list[Weights]]:
    design = preset("dct", number)
    states = new_states(load_weights(design["weights"]), len(grid.sampling))
    trees = None if trees_field == _NO_TREES else preset("dct_trees", trees_field - 1)
    return make_plan(design, trees, grid, blocks, states), states


def encode(blocks: np.ndarray, grid: Grid, effort: str, trees: str | None, run: Run) -> Payload:
    is_quick = not trees and blocks.size >= _COEFFICIENTS_FOR_BYTES
    number = preset_number("dct", f"{effort}-bytes" if is_quick else effort)
    version = preset_version("dct", number)
    trees_field = _NO_TREES
    if trees:
        trees_number = preset_number("dct_trees", trees)
        version = max(version, preset_version("dct_trees", trees_number))
        trees_field = 1 + trees_number
    plan, _states = _plan(number, trees_field, grid, len(blocks))
    return Payload(varints(number, trees_field) + encode_samples("dct", plan, blocks, _UNUSED_SHAPE, run), version)


def decode(cursor: Cursor, grid: Grid, blocks: np.ndarray, run: Run, *, means_only: bool = False) -> None:
    """Into zeroed blocks."""
    plan, _states = _plan(cursor.varint(), cursor.varint(), grid, len(blocks))
    plan.means_only = means_only
    decode_samples("dct", plan, cursor.take(cursor.left), blocks, _UNUSED_SHAPE, run)
