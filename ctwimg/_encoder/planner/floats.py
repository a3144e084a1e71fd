"""Proposes packings for floats that have too many values to be coded whole."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._methods.ctw import CAPACITY
from ..._tiles.float_packings import MOST_DIGITS, MOST_OTHERS, DecimalPacking, ScaledPacking
from ..._tiles.floats import FRACTION_BITS, FloatScale, from_decimals
from ..._tiles.packing import Packing
from ..methods.layer import sample_rows
from ..wire.packings import levels_of, magnitudes, whole_decimals

_NOISE_BITS = 9  # that the codes keep of a typical step between neighbours, so that the tails are even


def float_packings(planes: np.ndarray, packings: Sequence[Packing]) -> Iterator[list[Packing]]:
    wide = [c for c, packing in enumerate(packings) if _is_wide(planes[c], packing)]
    if not wide:
        return
    decimals = {c: _decimals(planes[c]) for c in wide if planes.itemsize > 2}
    if decimals and all(decimals.values()):
        yield [decimals.get(c) or packing for c, packing in enumerate(packings)]
        return
    for scale in _scales([planes[c] for c in wide]):
        yield [_packing(planes[c], scale) if c in wide else packing for c, packing in enumerate(packings)]


def _is_wide(plane: np.ndarray, packing: Packing) -> bool:
    if plane.itemsize == 2:  # these need help only if they cross zero
        return packing.maximum > 255 and plane.min() < 1 << 15 < plane.max()
    if packing.table is not None:
        return len(packing.table) > plane.size // 16
    return packing.maximum.bit_length() > 16


def _decimals(plane: np.ndarray) -> DecimalPacking | None:
    """Measurements are often rounded to a few decimals. No-data values and negative zero are the `others`."""
    sample = sample_rows(plane[None], 1024)[0, :, 0]
    for digits in range(MOST_DIGITS + 1 if plane.itemsize == 8 else 7):
        if len(np.unique(sample[~_are_decimals(sample, digits)])) <= MOST_OTHERS < len(np.unique(sample)) / 4:
            exact = _are_decimals(plane, digits)
            others = np.unique(plane[~exact]).tolist()
            whole = whole_decimals(plane[exact], digits)
            least = int(whole.min()) - len(others)
            maximum = int(whole.max()) - least
            if len(others) <= MOST_OTHERS and 0 < maximum < 1 << 32:
                return DecimalPacking(maximum, least, digits=digits, others=tuple(others))
    return None


def _are_decimals(plane: np.ndarray, digits: int) -> np.ndarray:
    """Only where the type has finer steps than the decimals, or every float would pass."""
    whole = whole_decimals(plane, digits)
    fine = np.abs(whole) < 1 << FRACTION_BITS[plane.itemsize] - 1
    return fine & (from_decimals(whole, digits, plane.itemsize) == plane)


def _scales(planes: Sequence[np.ndarray]) -> Iterator[FloatScale]:
    """With equal steps over few of the values, as suits a wide range; and over most, as suits added noise."""
    sample = np.concatenate([sample_rows(plane[None], 4096)[0, :, 0] for plane in planes])
    fraction = FRACTION_BITS[sample.itemsize]
    changes = sample[:, 1:] != sample[:, :-1]
    if not changes.any():
        return
    exponents = (magnitudes(sample) >> fraction)[:, 1:][changes]
    ends = np.array([(plane.min(), plane.max()) for plane in planes])
    for exponent in sorted({int(each) + 1 for each in np.quantile(exponents, (0.15, 0.97))} - {2048}):
        finest = FloatScale(exponent, min(fraction, CAPACITY.sample_bits - 1, exponent - 1))
        noise = int(np.quantile(np.abs(np.diff(levels_of(finest, sample)))[changes], 0.25)).bit_length()
        span = (int(np.diff(levels_of(finest, ends)).max()) + 4).bit_length()
        yield finest._replace(precision=max(finest.precision - max(noise - _NOISE_BITS, span - 21, 0), 0))


def _packing(plane: np.ndarray, scale: FloatScale) -> ScaledPacking:
    least, most = levels_of(scale, np.array([plane.min(), plane.max()])).tolist()
    return ScaledPacking(max(most - least, 1), least, scale=scale)
