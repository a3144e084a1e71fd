"""The floats that a tile's quantised integers stand for (FITS Standard 4.0, section 10.2 and appendix I)."""

from functools import cache

import numpy as np

SUBTRACTIVE_DITHER_1, SUBTRACTIVE_DITHER_2 = "SUBTRACTIVE_DITHER_1", "SUBTRACTIVE_DITHER_2"
_RANDOMS, _STARTS = 10_000, 500
_MULTIPLIER, _MODULUS = 16807, (1 << 31) - 1
_EXACT_ZERO = -2147483646


@cache
def _randoms() -> np.ndarray:
    seed, values = 1, []
    for _ in range(_RANDOMS):
        seed = seed * _MULTIPLIER % _MODULUS
        values.append(seed / _MODULUS)
    return np.array(values, np.float32)


def _dither(seed: int, count: int) -> np.ndarray:
    """Each time the random numbers run out, the next seed says where to go on."""
    randoms, parts = _randoms(), []
    while count > 0:
        start = int(randoms[(seed - 1) % _RANDOMS] * np.float32(_STARTS))
        parts.append(randoms[start : start + count])
        seed += 1
        count -= len(parts[-1])
    return np.concatenate(parts)


def unquantised(values: np.ndarray, method: str, seed: int, scale: float, zero: float) -> np.ndarray:
    """In double precision. `seed` is ZDITHER0 plus the tile's number, from 0."""
    if method not in (SUBTRACTIVE_DITHER_1, SUBTRACTIVE_DITHER_2):
        return values.astype(np.float64) * scale + zero
    floats = (values.astype(np.float64) - _dither(seed, values.size).reshape(values.shape) + 0.5) * scale + zero
    if method == SUBTRACTIVE_DITHER_2:
        floats[values == _EXACT_ZERO] = 0
    return floats
