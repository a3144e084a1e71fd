"""A channel's samples as a packing's codes, and the packing's own fields."""

import numpy as np

from ..._base.fields import deflate, sized, varints
from ..._base.image.planes import little_endian, store_planes
from ..._base.native import Run, Shape, encode_samples
from ..._tiles.float_packings import DECIMALS, SCALED, DecimalPacking, ScaledPacking
from ..._tiles.floats import FRACTION_BITS, FloatScale
from ..._tiles.packing import COPY, LINEAR, PADDED, TABLE, Packing


def to_codes(packing: Packing, plane: np.ndarray) -> np.ndarray:
    if isinstance(packing, ScaledPacking):
        return (levels_of(packing.scale, plane) - packing.offset).astype(np.uint32)
    if isinstance(packing, DecimalPacking):
        codes = (whole_decimals(plane, packing.digits) - packing.offset).astype(np.uint32)
        for code, other in enumerate(packing.others):
            codes[plane == other] = code
        return codes
    return packing.codes_of(plane, clip=False)


def write_packing(packing: Packing, plane: np.ndarray) -> bytes:
    offset, maximum = packing.offset, packing.maximum
    if isinstance(packing, ScaledPacking):
        scale, shape = packing.scale, Shape(plane.shape[0], plane.shape[1], (1,))
        tails = encode_samples(scale.tails_plan(plane.itemsize), magnitudes(plane), shape, Run())
        return varints(SCALED, _folded(offset), maximum, scale.exponent, scale.precision) + sized(tails)
    if isinstance(packing, DecimalPacking):
        return varints(DECIMALS, _folded(offset), maximum, packing.digits, len(packing.others), *packing.others)
    if packing.copy_of is not None:
        return varints(COPY, packing.copy_of)
    if packing.table is not None:
        return varints(TABLE, maximum) + sized(write_table(packing.table))
    kind = (PADDED, packing.padding) if packing.padding else (LINEAR,)
    return varints(*kind, offset, packing.step, maximum)


def write_table(table: np.ndarray) -> bytes:
    """The gaps between entries, byte by byte: all lowest bytes first."""
    gaps = np.frombuffer(little_endian(np.diff(table, prepend=table.dtype.type(0))), np.uint8)
    return deflate(gaps.reshape(len(table), -1).T.tobytes())


def _folded(number: int) -> int:
    return max(2 * number, -2 * number - 1)


def levels_of(scale: FloatScale, plane: np.ndarray) -> np.ndarray:
    """0 for zero, 1 for less than a step, and so on. A negative number has -1 less its magnitude's level."""
    fraction = FRACTION_BITS[plane.itemsize]
    sizes = magnitudes(plane)
    exponents = sizes >> fraction
    kept = np.clip(exponents, scale.exponent - scale.precision - 1, scale.exponent)
    small = (sizes & (1 << fraction) - 1 | 1 << fraction) >> fraction - scale.precision + scale.exponent - kept
    levels = small + (np.maximum(exponents - scale.exponent, 0) << scale.precision) + (sizes > 0)
    return np.where(plane >> plane.dtype.type(8 * plane.itemsize - 1), levels, ~levels)


def magnitudes(plane: np.ndarray) -> np.ndarray:
    """The floats' bits without their signs, as int64."""
    top = plane.dtype.type(1 << 8 * plane.itemsize - 1)
    return np.ascontiguousarray(np.maximum(plane, ~plane) ^ top, np.int64)


def whole_decimals(plane: np.ndarray, digits: int) -> np.ndarray:
    """The nearest integer to each float times 10^digits, or 0 if that is very large or not a number."""
    floats = np.empty(plane.shape, f"f{plane.itemsize}")
    store_planes(plane.reshape(1, 1, -1), floats.reshape(1, -1))
    with np.errstate(all="ignore"):
        scaled = floats.astype(float) * 10**digits
        return np.rint(np.where(np.abs(scaled) < 1 << 50, scaled, 0)).astype(np.int64)
