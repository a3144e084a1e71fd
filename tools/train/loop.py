"""Pretraining: the codec's own learning loop, run over many crops without ever resetting the weights."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ctwimg._base.native import Incompressible, Run, Shape, encode_samples
from ctwimg._methods.network import Predictor, layer_shapes

from .material import Material


def random_weights(design: dict[str, Any], role: str, rng: np.random.Generator) -> np.ndarray:
    layers = [rng.standard_normal(n * m) / np.sqrt(n) for n, m in layer_shapes(design, role)]
    layers[-1] *= 0.1
    return np.concatenate(layers).astype(np.float32)


def train(
    design: dict[str, Any],
    roles: tuple[str, ...],
    material: Material,
    rng: np.random.Generator,
    crops: int,
    rate: float,
    report: Callable[[str], None],
) -> dict[str, np.ndarray]:
    """Train the networks of one image's channels together, since each reads the errors of the others."""
    design = design | {"batch": 8, "rest": 0, "narrow": False}  # the shipped weights were trained on whole floats
    predictor = Predictor(design, {role: random_weights(design, role, rng) for role in roles})
    states = [predictor.new_state(role) for role in roles]
    plan = predictor.plan(states)
    size = samples = 0
    for index in range(crops):
        planes, maximum = material.crop(gray=len(roles) == 1)
        left = 1 - index / crops
        plan.network.first_rate = plan.network.last_rate = rate * (left * left + 0.001)
        plan.network.updates = 32 * index
        with suppress(Incompressible):
            size += len(
                encode_samples(
                    "ctw", plan, planes, Shape(planes.shape[1], planes.shape[2], (maximum,) * len(roles)), Run()
                )
            )
            samples += planes.size
        if (index + 1) % max(crops // 20, 1) == 0:
            report(f"{'+'.join(roles)}: {index + 1} crops, {8 * size / samples:.4f} bits a sample")
            size = samples = 0
    return {role: state[: len(state) // 3] for role, state in zip(roles, states, strict=True)}
