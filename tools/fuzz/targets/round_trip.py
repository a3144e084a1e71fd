"""Any array comes back from encode and decode. The input is a byte for each of _Choices, and then the samples."""

from collections.abc import Iterator
from itertools import product
from random import Random
from typing import NamedTuple

import numpy as np

import ctwimg

from ..internals import EFFORTS, METHODS, byte_networks
from . import Target

_DTYPES = ("u1", "u2", "u4", "f2", "f4")
_EFFORTS = EFFORTS[:2]  # "max" is too slow under the sanitisers


class _Choices(NamedTuple):
    method: int
    effort: int
    dtype: int
    height: int
    width: int
    channels: int
    shift: int
    sorting: int
    stack: int
    byte_networks: int


def _array(choices: _Choices, samples: bytes) -> np.ndarray:
    """Noise would only be stored, so it may be narrowed by a shift and smoothed by sorting."""
    shape = 1 + choices.height % 40, 1 + choices.width % 80, 1 + choices.channels % 5
    dtype = np.dtype(_DTYPES[choices.dtype % len(_DTYPES)])
    repeated = np.resize(np.frombuffer(samples, "u1"), (*shape, dtype.itemsize))
    array = repeated.view(f"u{dtype.itemsize}")[..., 0] >> choices.shift % (8 * dtype.itemsize)
    axis = (0, 1, None)[choices.sorting % 3]
    return (array if axis is None else np.sort(array, axis)).view(dtype)


def _run(data: bytes) -> None:
    count = len(_Choices._fields)
    choices = _Choices(*data[:count].ljust(count, b"\0"))
    array = _array(choices, data[count:])
    method, effort = METHODS[choices.method % len(METHODS)], _EFFORTS[choices.effort % len(_EFFORTS)]
    with byte_networks(choices.byte_networks % 2 == 1):
        file = ctwimg.encode(array, method=method, effort=effort, stack=choices.stack % 4 == 1, threads=1)
    decoded = ctwimg.decode(file, threads=1)
    if (decoded.shape, decoded.dtype, decoded.tobytes()) != (array.shape, array.dtype, array.tobytes()):
        raise AssertionError("the array did not come back")


def _seeds() -> Iterator[bytes]:
    rng = Random(0)
    for method, effort in product(range(len(METHODS)), range(len(_EFFORTS))):
        yield bytes([method, effort]) + rng.randbytes(200)  # so short that many mutations fall on the choices


TARGET = Target(run=_run, seeds=_seeds, kernels=("ctw", "ctm", "pcontext", "bitplane"), share=2)
