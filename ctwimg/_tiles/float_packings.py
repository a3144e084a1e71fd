"""The packings that know that their samples are floats."""

from dataclasses import dataclass

import numpy as np

from .._base.errors import damaged, too_new
from .._base.fields import Buffer, Cursor
from .floats import FRACTION_BITS, FloatScale, from_decimals
from .packing import Packing

SCALED, DECIMALS = 4, 5
MOST_DIGITS, MOST_OTHERS = 12, 8
_MOST_CODE, _MOST_PRECISION = (1 << 32) - 1, 21


@dataclass(frozen=True, kw_only=True)
class ScaledPacking(Packing):
    """A sample is the float at level offset + code of a scale, with its tail."""

    scale: FloatScale
    tails: Buffer = b""

    def unpack(self, codes: np.ndarray | int, out: np.ndarray) -> None:
        self.scale.restore(np.asarray(codes, np.int64) + self.offset, self.tails, out)


@dataclass(frozen=True, kw_only=True)
class DecimalPacking(Packing):
    """The first codes stand for the `others`. The rest are the float nearest to (offset + code) / 10^digits."""

    digits: int
    others: tuple[int, ...] = ()

    def unpack(self, codes: np.ndarray | int, out: np.ndarray) -> None:
        out[...] = from_decimals(np.asarray(codes, np.int64) + self.offset, self.digits, out.itemsize)
        for code, other in enumerate(self.others):
            out[codes == code] = other


def read_float_packing(cursor: Cursor, kind: int, dtype: np.dtype) -> Packing:
    if kind > DECIMALS:
        raise too_new(f"a packing of kind {kind}")
    if dtype.itemsize not in FRACTION_BITS:
        raise damaged("a byte is no float")
    half, negative = divmod(cursor.varint(most=1 << 52), 2)
    offset = ~half if negative else half
    maximum = cursor.varint(1, _MOST_CODE)
    if kind == DECIMALS:
        if dtype.itemsize < 4:
            raise damaged("these floats are too narrow for decimals")
        digits, count = cursor.varint(most=MOST_DIGITS), cursor.varint(most=MOST_OTHERS)
        others = tuple(cursor.varint(most=int(np.iinfo(dtype).max)) for _ in range(count))
        return DecimalPacking(maximum, offset, digits=digits, others=others)
    exponent = cursor.varint(1, 2047)
    precision = cursor.varint(most=min(FRACTION_BITS[dtype.itemsize], _MOST_PRECISION, exponent - 1))
    return ScaledPacking(maximum, offset, scale=FloatScale(exponent, precision), tails=cursor.sized())
