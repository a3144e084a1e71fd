"""One tile's planes to bytes and back. Samples are stored as they are."""

from typing import NamedTuple

import numpy as np

from ._bytes import Buffer
from ._container import Box
from ._errors import damaged
from ._limits import Limits
from ._samples import little_endian
from ._workers import Control


class Request(NamedTuple):
    effort: str
    method: str
    categorical: bool
    control: Control
    explain: bool


class Tile(NamedTuple):
    data: bytes
    follows: bool
    regions: list[tuple[Box, tuple[str, ...]]]
    bits: np.ndarray | float


def choose_tile_shape(pixels: np.ndarray, effort: str) -> tuple[int, int]:
    return 512, 512


def encode_tile(planes: np.ndarray, reference: np.ndarray | None, request: Request) -> Tile:
    box = Box(0, 0, planes.shape[2], planes.shape[1])
    return Tile(bytes(little_endian(planes)), False, [(box, ("stored",))], 8.0 * len(planes) * planes.itemsize)


def decode_tile(
    data: Buffer, shape: tuple[int, ...], dtype: np.dtype, reference: np.ndarray | None, limits: Limits, control: Control
) -> np.ndarray:
    if len(data) != np.prod(shape) * dtype.itemsize:
        raise damaged("a stored tile has the wrong length")
    return np.frombuffer(data, dtype.newbyteorder("<")).astype(dtype).reshape(shape)
