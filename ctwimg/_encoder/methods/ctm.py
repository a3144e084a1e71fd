"""Fits the predictors of `ctm`. The core chooses its tree."""

import numpy as np

from ..._base.fields import varints
from ..._base.native import Plan, Run, Shape, decode_samples, encode_samples
from ..._core import ffi, lib
from ..._methods.capacity import narrowest
from .layer import SMALL_PIXELS, Layer, Payload
from .presets import preset_number, preset_version

_ROUGH_SAMPLES, _SAMPLES = 1500, 12_000
_PIXELS_FOR_CLASSES = 40_000  # fewer do not repay eight sets of weights
# Fitting and the deep levels of the tree would take most of a small layer's time.
_PRUNED_IF_SMALL = 7
# What fitting usually finds in a photograph, in sixteenths, for the first channel, the second and later ones.
_USUAL_WEIGHTS = [
    [sixteenths * lib.CTWI_WEIGHT_UNIT // 16 for sixteenths in weights]
    for weights in ((9, -5, 2, -1), (7, -3, 2), (6, -3, 3, 0, 0, 7, 5, -1, 2))
]
# Labels need no fitting. A palette's are best guessed as their neighbour, unblended. A mask has few, and there a blend
# tells the tree which neighbours differ.
_MASK_WEIGHTS = [sixteenths * lib.CTWI_WEIGHT_UNIT // 16 for sixteenths in (6, 0, 3)]
_MOST_MASK_LABELS = 32


def encode(layer: Layer, effort: str, run: Run) -> Payload:
    planes = np.ascontiguousarray(layer.planes, narrowest(max(layer.maxima)))
    plan = Plan("ctm", {"sample_bytes": planes.itemsize})
    if effort == "fast" and layer.traits.categorical and len(planes) == 1:
        weights = _MASK_WEIGHTS if layer.maxima[0] < _MOST_MASK_LABELS else []
        plan.c.predictors.weights[0] = [weights] * lib.CTWI_CLASSES
    elif effort == "fast" and layer.shape.pixels <= SMALL_PIXELS and planes.itemsize == 1:
        for channel in range(len(planes)):
            plan.c.predictors.weights[channel] = [_USUAL_WEIGHTS[min(channel, 2)]] * lib.CTWI_CLASSES
        plan.c.pruned = _PRUNED_IF_SMALL
    else:
        _fit(plan, planes, layer.shape, Run(run.control))
    number = preset_number("ctm", "strips")
    coded = encode_samples(plan, planes, layer.shape, run)
    return Payload(varints(number) + coded, preset_version("ctm", number))


def _weights_of(plan: Plan, channels: int) -> np.ndarray:
    weights = np.frombuffer(ffi.buffer(plan.c.predictors.weights), np.int16)
    return weights.reshape(-1, lib.CTWI_CLASSES, lib.CTWI_CTM_INPUTS)[:channels]


def _fit(plan: Plan, planes: np.ndarray, shape: Shape, run: Run) -> None:
    """Errors are nearer Laplacian than Gaussian, so a second pass weighs each pixel down by its error in the first."""
    sums, lengths = _survey(plan, planes, shape, _ROUGH_SAMPLES, run)
    overall = _solve(sums.sum(1, keepdims=True), np.zeros((len(planes), 1, lib.CTWI_CTM_INPUTS)), 1)
    _weights_of(plan, len(planes))[...] = _quantised(overall)
    plan.c.predictors.busy = int(2 ** (_median(lengths[0]) - 1)) + 1
    sums, lengths = _survey(plan, planes, shape, min(_SAMPLES, max(shape.pixels // 24, 3000)), run)
    if shape.pixels < _PIXELS_FOR_CLASSES:
        sums = sums.sum(1, keepdims=True)
    _weights_of(plan, len(planes))[...] = _quantised(_solve(sums, overall, 16))
    plan.c.predictors.quiet = [max(round(_median(each)) - 3, 0) for each in lengths[1:]]


def _survey(plan: Plan, planes: np.ndarray, shape: Shape, samples: int, run: Run) -> tuple[np.ndarray, np.ndarray]:
    sums = np.zeros((len(planes), lib.CTWI_CLASSES, 16, 16), np.float32)
    lengths = np.zeros((1 + len(planes), 32), np.uint32)
    plan.c.equations = plan.own(sums, "ctwi_equations")
    plan.c.lengths = plan.own(lengths, "uint32_t")
    plan.c.stride = shape.pixels // samples | 1
    decode_samples(plan, b"", planes, shape, run)
    plan.c.equations = ffi.NULL  # or the next job would survey too
    return sums.astype(float), lengths


def _median(counts: np.ndarray) -> float:
    return float(np.interp(counts.sum() / 2, counts.cumsum(), np.arange(1, len(counts) + 1))) if counts.any() else 1


def _solve(sums: np.ndarray, prior: np.ndarray, pull: float) -> np.ndarray:
    """Least squares, pulled towards `prior`."""
    gram = sums[..., :-1, :-1]
    ridge = (pull + 1e-5 * gram) * np.eye(lib.CTWI_CTM_INPUTS)
    return np.linalg.solve(gram + ridge, (sums[..., -1, :-1] + pull * prior)[..., None])[..., 0]


def _quantised(weights: np.ndarray) -> np.ndarray:
    return np.rint(np.minimum(np.maximum(weights, -16), 16) * lib.CTWI_WEIGHT_UNIT)
