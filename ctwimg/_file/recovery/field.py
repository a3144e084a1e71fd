"""Reed-Solomon erasure coding over GF(256), on whole blocks of bytes."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from ..._base.fields import Buffer

FIELD_SIZE = 256
_POLYNOMIAL = 0x11D


@cache
def _powers() -> bytes:
    """Of 2, which gives every element but 0."""
    powers = [1]
    for _ in range(FIELD_SIZE - 2):
        doubled = 2 * powers[-1]
        powers.append(doubled ^ _POLYNOMIAL if doubled >= FIELD_SIZE else doubled)
    return bytes(powers)


@cache
def _products(factor: int) -> bytes:
    """For bytes.translate. The factor is not 0."""
    powers, turn = _powers(), _powers().index(factor)
    return bytes.maketrans(powers, powers[turn:] + powers[:turn])


def _inverse(value: int) -> int:
    return _powers()[-_powers().index(value)]


def coefficient(parity_row: int, data_row: int) -> int:
    """A Cauchy matrix, scaled so that its first row is all ones and may have any length."""
    if not parity_row:
        return 1
    label = FIELD_SIZE - 1 - data_row
    return _products(label)[_inverse(label ^ parity_row)]


def weighted_sum(terms: Iterable[tuple[int, Buffer]], size: int) -> bytes:
    """Each term is a factor and `size` bytes."""
    total = np.zeros(size, np.uint8)
    for factor, data in terms:
        if factor:
            total ^= np.frombuffer(data if factor == 1 else bytes(data).translate(_products(factor)), np.uint8)
    return total.tobytes()


def solve(equations: Sequence[bytes]) -> list[bytes]:
    """Each has one coefficient for each unknown block, and then their sum. No minor of a Cauchy matrix is 0."""
    rows, size = list(equations), len(equations[0])
    for pivot in range(len(rows)):
        unit = weighted_sum([(_inverse(rows[pivot][pivot]), rows[pivot])], size)
        rows = [weighted_sum([(1, row), (row[pivot], unit)], size) for row in rows]
        rows[pivot] = unit
    return [row[len(rows) :] for row in rows]
