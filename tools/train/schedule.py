"""How fast the networks learn as a course goes on."""

from typing import Any

import numpy as np

_LAST_LAYER_RATE = 1.5e-3  # of a byte network; about what it will be while coding
_START_SHARE, _LEAST_START_SHARE, _FIRST_CROPS = 0.05, 0.003, 20


class Schedule:
    """The rate falls to nearly 0, but for the last layers of byte networks, which will go on learning while they code.

    Those start anew on every crop, as they will on every tile. The hidden layers then learn what serves a last layer
    that adapts, and the start drifts towards where the crops leave it (Reptile, by Nichol, Achiam and Schulman).
    """

    def __init__(self, design: dict[str, Any], outputs: int, states: list[np.ndarray], crops: int, rate: float) -> None:
        self._crops, self._rate = crops, rate
        self._last_layers = []
        if design.get("bytes"):
            self._last_layers = [weights_of(state)[-outputs * design["hidden"][-1] :] for state in states]
        self._starts = [weights.copy() for weights in self._last_layers]

    def begin_crop(self, network: Any, index: int) -> None:
        """Sets the pace of a ctwi_network."""
        left = 1 - index / self._crops
        hidden_rate = self._rate * (left * left + 0.001)
        last_rate = _LAST_LAYER_RATE if self._last_layers else hidden_rate
        network.first_rate = network.last_rate = last_rate
        network.hidden_pace, network.updates = hidden_rate / last_rate, 32 * index

    def end_crop(self, index: int) -> None:
        left = 1 - index / self._crops
        share = max(_START_SHARE * left, _FIRST_CROPS / (index + _FIRST_CROPS), _LEAST_START_SHARE)
        for weights, start in zip(self._last_layers, self._starts, strict=True):
            start += (weights - start) * share
            weights[:] = start


def weights_of(state: np.ndarray) -> np.ndarray:
    """Without Adam's moments."""
    return state[: len(state) // 3]
