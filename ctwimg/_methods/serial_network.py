"""The networks of the serial methods. Their weights are flat, and go by the names in a preset's `networks`."""

from typing import Any

import numpy as np

from .._base.native import aligned_zeros, pointer
from .presets import Weights, load_weights


def working_copy(weights: Weights) -> Weights:
    copies = {name: aligned_zeros(len(values), np.float32) for name, values in weights.items()}
    for name, values in weights.items():
        copies[name][:] = values
    return copies


def new_weights(entry: dict[str, Any]) -> Weights:
    """For a preset's networks to learn in."""
    return working_copy(load_weights(entry["weights"])) if "weights" in entry else {}


def serial_settings(entry: dict[str, Any], name: str, weights: Weights) -> dict[str, Any]:
    """A ctwi_serial_network, which is valid while `weights` live."""
    if name not in weights:
        return {}
    return {"weights": pointer(weights[name], "float"), "size": len(weights[name]), **entry["networks"][name]}
