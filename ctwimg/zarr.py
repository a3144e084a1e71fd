"""A Zarr v3 array-to-bytes codec. Zarr finds it under the name "ctwimg" with no import."""

import asyncio
import math
from dataclasses import dataclass
from typing import Any, Self

from zarr.abc.codec import ArrayBytesCodec
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer, NDBuffer

from ._api import decode, encode, inspect
from ._base.errors import CtwiError
from ._base.options import check_options
from ._file.container import DTYPES

__all__ = ["CtwimgCodec"]


def _image_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Planes are stacked into one tall image, so that the model learns once. A short last axis holds channels."""
    sides = [side for side in shape if side != 1] or [1]
    kept = 2 if len(sides) > 2 and sides[-1] <= 4 else 1
    return math.prod(sides[:-kept]), *sides[-kept:]


@dataclass(frozen=True, kw_only=True)
class CtwimgCodec(ArrayBytesCodec):
    """Stores each chunk, of any rank, as one .ctwi file. Zarr runs chunks in parallel, so each takes one thread."""

    is_fixed_size = False
    effort: str = "default"
    method: str = "auto"

    def __post_init__(self) -> None:
        check_options(self.effort, self.method)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(**data.get("configuration", {}))

    def to_dict(self) -> dict[str, Any]:
        return {"name": "ctwimg", "configuration": {"effort": self.effort, "method": self.method}}

    def validate(self, *, shape: tuple[int, ...], dtype: Any, chunk_grid: Any) -> None:
        if dtype.to_native_dtype() not in DTYPES:
            raise TypeError(f"ctwimg cannot store {dtype.to_native_dtype()}: it takes bools, integers and floats")

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("the size of a compressed chunk depends on its content")

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        image = chunk_data.as_numpy_array().reshape(_image_shape(chunk_spec.shape))
        data = await asyncio.to_thread(encode, image, effort=self.effort, method=self.method, threads=1)
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        data, dtype = chunk_data.to_bytes(), chunk_spec.dtype.to_native_dtype()
        found = inspect(data)
        if (found.frames, found.shape, found.dtype.str[1:]) != (1, _image_shape(chunk_spec.shape), dtype.str[1:]):
            raise CtwiError(f"a chunk holds {found.dtype} {found.shape}, not the array's {dtype} {chunk_spec.shape}")
        image = await asyncio.to_thread(decode, data, threads=1)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(image.reshape(chunk_spec.shape))
