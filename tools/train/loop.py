"""Pretraining: the codec's own learning loop, run over many crops without ever resetting the weights."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ctwimg._base.native import Incompressible, Run, Shape, encode_samples
from ctwimg._methods.network import OUTPUTS, Predictor, layer_shapes

from .material import Material
from .schedule import Schedule, weights_of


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
    has_bytes = design.get("bytes", False)
    design = design | {"batch": 8, "rest": 0, "narrow": has_bytes}  # the others were trained on whole floats
    predictor = Predictor(design, {role: random_weights(design, role, rng) for role in roles})
    states = [predictor.new_state(role) for role in roles]
    schedule = Schedule(design, OUTPUTS, states, crops, rate)
    plan = predictor.plan(states)
    plan.c.lane_coders = has_bytes
    size = samples = 0
    for index in range(crops):
        planes, maximum = material.crop(gray=len(roles) == 1)
        schedule.begin_crop(plan.c.network, index)
        with suppress(Incompressible):
            shape = Shape(planes.shape[1], planes.shape[2], (maximum,) * len(roles))
            size += len(encode_samples(plan, planes, shape, Run()))
            samples += planes.size
        schedule.end_crop(index)
        if (index + 1) % max(crops // 20, 1) == 0:
            report(f"{'+'.join(roles)}: {index + 1} crops, {8 * size / samples:.4f} bits a sample")
            size = samples = 0
    return {role: weights_of(state) for role, state in zip(roles, states, strict=True)}
