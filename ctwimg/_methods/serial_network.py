"""The networks of the serial methods: their shapes, their weights, and their place in a C plan."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._base.native import aligned_zeros, pointer
from .._core import lib
from .presets import load_weights

Weights = dict[str, np.ndarray]
"""Flat, by the names in a preset's `networks`."""


class Ends(NamedTuple):
    rows: int
    outputs: int


SHADE_ENDS = Ends(lib.CTWI_SHADE_ROWS, lib.CTWI_SHADE_OUTPUTS)


def judge_ends(contexts: list[str]) -> Ends:
    return Ends(lib.CTWI_CLUE_ROWS + len(contexts) * lib.CTWI_CONTEXT_ROWS, lib.CTWI_JUDGE_OUTPUTS)


@cache
def _shipped(file: str) -> Weights:
    return load_weights(file)


def working_copy(weights: Weights) -> Weights:
    copies = {name: aligned_zeros(len(values), np.float32) for name, values in weights.items()}
    for name, values in weights.items():
        copies[name][:] = values
    return copies


def new_weights(entry: dict[str, Any]) -> Weights:
    """For a preset's networks to learn in."""
    return working_copy(_shipped(entry["weights"])) if "weights" in entry else {}


def serial_settings(entry: dict[str, Any], name: str, weights: Weights) -> dict[str, Any]:
    """A ctwi_serial_network, which is valid while `weights` live."""
    if name not in weights:
        return {}
    return {"weights": pointer(weights[name], "float"), "size": len(weights[name]), **entry["networks"][name]}
