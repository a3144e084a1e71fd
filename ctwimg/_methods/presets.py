"""The parameter sets that files name by number, from ctwimg/_models. A released entry never changes."""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from .._base.errors import too_new
from .network import Predictor
from .notation import parse_table

_MODELS = files("ctwimg") / "_models"

Weights = dict[str, np.ndarray]
"""Arrays by name, as a file in _models holds them."""


@cache
def preset_table(name: str) -> list[dict[str, Any]]:
    return parse_table((_MODELS / f"{name}.json").read_text())


def preset(table: str, number: int) -> dict[str, Any]:
    if number >= len(preset_table(table)):
        raise too_new(f"{table} preset {number}")
    return preset_table(table)[number]


@cache
def predictor(number: int) -> Predictor:
    design = preset("predictors", number)
    return Predictor(design, load_weights(design["weights"]))


@cache
def load_weights(name: str) -> Weights:
    """Shared, so a network learns in a copy."""
    with (_MODELS / name).open("rb") as file, np.load(file) as arrays:
        return {key: arrays[key].astype(np.float32) for key in arrays}


def tree_settings(entry: dict[str, Any], table_bits: int) -> dict[str, Any]:
    """A ctwi_tree."""
    return {**entry["tree"], "table_bits": table_bits}


def table_bits(items: int, most: int) -> int:
    return min(max(items.bit_length(), 10), most)
