"""The networks of the serial methods. Their weights are flat, and go by the names in a preset's `networks`."""

from typing import Any

import numpy as np

from .._base.native import Plan, aligned_zeros
from .presets import Weights, load_weights


def working_copy(values: np.ndarray) -> np.ndarray:
    copy = aligned_zeros(len(values), np.float32)
    copy[:] = values
    return copy


def serial_settings(plan: Plan, entry: dict[str, Any], name: str, weights: Weights | None) -> dict[str, Any]:
    """A ctwi_serial_network. It learns in a trainer's `weights`, or else in a copy of the preset's."""
    if name not in entry.get("networks", ()):
        return {}
    values = weights[name] if weights else working_copy(load_weights(entry["weights"])[name])
    return {"weights": plan.own(values, "float"), "size": len(values), **entry["networks"][name]}
