"""How much one layer of a method can hold."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Capacity(NamedTuple):
    channels: int
    sample_bits: int
    pixel_bits: int

    def holds(self, maxima: Sequence[int]) -> bool:
        bits = [most.bit_length() for most in maxima]
        return len(bits) <= self.channels and max(bits) <= self.sample_bits and sum(bits) <= self.pixel_bits


def narrowest(maximum: int) -> np.dtype:
    return np.min_scalar_type(maximum)
