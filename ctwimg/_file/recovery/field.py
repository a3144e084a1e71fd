"""Reed-Solomon erasure coding over GF(256), on whole blocks of bytes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache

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


def _coefficient(parity_row: int, data_row: int) -> int:
    """A Cauchy matrix, scaled so that its first row is all ones and may have any length."""
    if not parity_row:
        return 1
    label = FIELD_SIZE - 1 - data_row
    return _products(label)[_inverse(label ^ parity_row)]


@lru_cache(FIELD_SIZE)
def coefficients(parity_row: int, data_rows: int) -> bytes:
    return bytes(_coefficient(parity_row, row) for row in range(data_rows))


def as_block(data: Buffer) -> np.ndarray:
    return np.frombuffer(data, np.uint8)


def weighted_sum(terms: Iterable[tuple[int, np.ndarray]], size: int) -> bytes:
    """Each term is a factor and `size` bytes.

    Adding is many times as quick as multiplying. So each term is first added to the sums for its factor's two halves,
    and only those 30 are multiplied.
    """
    sums: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(size, np.uint8))
    for factor, block in terms:
        for half in (factor & 0x0F, factor & 0xF0):
            if half:
                sums[half] ^= block
    total = sums.pop(1, np.zeros(size, np.uint8))
    for half, block in sums.items():
        total ^= as_block(block.tobytes().translate(_products(half)))
    return total.tobytes()


def solve(equations: Sequence[bytes]) -> list[bytes]:
    """Each has one coefficient for each unknown block, and then their sum. No minor of a Cauchy matrix is 0."""
    rows, size = list(equations), len(equations[0])
    for pivot in range(len(rows)):
        unit = rows[pivot].translate(_products(_inverse(rows[pivot][pivot])))
        rows = [weighted_sum([(1, as_block(row)), (row[pivot], as_block(unit))], size) for row in rows]
        rows[pivot] = unit
    return [row[len(rows) :] for row in rows]
