"""Chooses a predictor for `bitplane`, and cuts its residuals into planes."""

import numpy as np

from ..._base.fields import varints
from ..._base.native import Run, encode_samples
from ..._methods.bitplane import INVERTED, PREDICTORS, make_plan
from ..._methods.capacity import narrowest
from ..._methods.presets import preset, table_bits
from .layer import Layer, Payload, sample_rows
from .presets import preset_number, preset_version
from .stored import split_planes, write_planes


def encode(layer: Layer, effort: str, run: Run) -> Payload:
    values = layer.planes[0].astype(narrowest(layer.maxima[0]), copy=False)
    bits = layer.maxima[0].bit_length()
    predictor, raw = _choose_predictor(values, bits, layer.traits.categorical)
    residuals = _residuals(values, predictor, bits)
    planes = max(int(residuals.max()).bit_length() - raw, 1)
    number = preset_number("bitplane", f"{effort} {'bilevel' if planes == 1 else 'planes'}")
    entry = preset("bitplane", number)
    size = table_bits(4 * values.size * planes, entry["table_bits"])
    plan = make_plan(entry, size, planes)
    packed = np.stack(split_planes(residuals, reversed(range(raw, raw + planes)), 1))
    coded = encode_samples(plan, packed, layer.shape._replace(maxima=(1,)), run)
    if run.cost is not None:
        run.cost[...] += raw
    head = varints(number, size, predictor, planes, raw)
    return Payload(head + write_planes(residuals, raw) + coded, preset_version("bitplane", number))


def _residuals(values: np.ndarray, predictor: int, bits: int) -> np.ndarray:
    """Differences modulo 2^bits, numbered 0, -1, 1, -2 ... The last two axes are the image's."""
    word = values.dtype.type
    mask = word((1 << bits) - 1)
    if predictor in (0, INVERTED):
        return values ^ mask if predictor else values
    for axis, order in zip((-2, -1), PREDICTORS[predictor], strict=True):
        for _ in range(order):
            values = np.diff(values, axis=axis, prepend=word(0))
    values = values & mask
    return (values + values ^ (values >> word(bits - 1)) * mask) & mask


def _choose_predictor(values: np.ndarray, bits: int, categorical: bool) -> tuple[int, int]:
    """The predictor with the smallest residuals, and how many of their low planes are noise."""
    bands = sample_rows(values[None], 1 << 14, band=6)[0]
    if bits == 1:
        return INVERTED if bands.mean() > 0.5 else 0, 0
    inner = (slice(None), *(slice(2 if side > 2 else 0, None) for side in bands.shape[1:]))
    choices = range(1 if categorical else len(PREDICTORS))
    lengths = [np.frexp(_residuals(bands, choice, bits)[inner].astype(float))[1] for choice in choices]
    best = int(np.argmin([length.mean() for length in lengths]))
    noise = 0 if categorical else max(int(np.quantile(lengths[best], 0.1)) - 2, 0)
    low = _residuals(bands, best, bits) & values.dtype.type((1 << noise) - 1)
    return best, noise if len(np.unique(low)) > min(low.size, 1 << noise) // 2 else 0
