"""The ctw method's predictor: its description, its weights, and its place in a C plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .._base.native import Plan, aligned_zeros
from .notation import fit_inputs, network_settings
from .taps import bind, role

FIXED_INPUTS, OUTPUTS = 5, 8


def layer_shapes(design: dict[str, Any], name: str) -> list[tuple[int, int]]:
    """(inputs, outputs) of each layer of one role's network."""
    inputs = FIXED_INPUTS + len(design["roles"][name]["inputs"].split())
    return list(pairwise([inputs, *design["hidden"], OUTPUTS]))


def new_state(weights: np.ndarray) -> np.ndarray:
    """The weights, then Adam's two moments at zero."""
    state = aligned_zeros(3 * len(weights), np.float32)
    state[: len(weights)] = weights
    return state


@dataclass(frozen=True)
class Predictor:
    design: dict[str, Any]
    weights: dict[str, np.ndarray]
    """Flat, by role."""

    def new_state(self, name: str) -> np.ndarray:
        return new_state(self.weights[name])

    def plan(self, states: Sequence[np.ndarray]) -> Plan:
        """With no context trees. Each channel has a state."""
        design = self.design
        plan = Plan("ctw", {"network": network_settings(design, OUTPUTS), "fit_count": len(design["fits"])})
        plan.c.tree.table_bits = 4
        for index, state in enumerate(states):
            name = role(index, len(states))
            channel = plan.c.channels[index]
            taps = design["roles"][name]
            place = index, len(states)
            channel.state = plan.own(state, "float")
            channel.scale, channel.inputs = bind(taps["scale"], *place), bind(taps["inputs"], *place)
            channel.fits = [
                (bind(inputs, *place), fit["west"], fit["north"], fit["ridge"], fit["period"])
                for inputs, fit in zip(fit_inputs(design, name), design["fits"], strict=True)
            ]
        return plan
