"""A Zarr v3 array-to-bytes codec. Zarr finds it under the name "ctwimg" with no import."""

import asyncio
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from zarr.abc.codec import ArrayBytesCodec
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer, NDBuffer

from ._api import inspect
from ._base.errors import CtwiError
from ._base.options import check_options
from ._chunks import decode_chunk, encode_chunk, image_shape, stack_shape
from ._file.container import DTYPES

__all__ = ["CtwimgCodec"]


def _check_dtype(dtype: Any) -> None:
    if dtype.to_native_dtype() not in DTYPES:
        raise TypeError(f"ctwimg cannot store {dtype.to_native_dtype()}: it takes bools, integers and floats")


@dataclass(frozen=True, kw_only=True)
class CtwimgCodec(ArrayBytesCodec):
    """Stores each chunk, of any rank, as one .ctwi file."""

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
        _check_dtype(dtype)

    def evolve_from_array_spec(self, array_spec: ArraySpec) -> Self:
        _check_dtype(array_spec.dtype)  # inside a shard, Zarr does not call validate
        return self

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("the size of a compressed chunk depends on its content")

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        chunk = chunk_data.as_numpy_array().reshape(chunk_spec.shape)
        data = await asyncio.to_thread(encode_chunk, chunk, self.effort, self.method)
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        data, dtype = chunk_data.to_bytes(), chunk_spec.dtype.to_native_dtype()
        found = inspect(data)
        shapes = (1, *image_shape(chunk_spec.shape)), stack_shape(chunk_spec.shape)
        if (found.frames, *found.shape) not in shapes or not _may_be_filtered(found.dtype, dtype):
            raise CtwiError(f"a chunk holds {found.dtype} {found.shape}, not the array's {dtype} {chunk_spec.shape}")
        samples = await asyncio.to_thread(decode_chunk, data)
        if samples.itemsize == dtype.itemsize:  # as Zarr's own serializer gives them back
            samples = samples.view(dtype.newbyteorder(samples.dtype.byteorder))
        return chunk_spec.prototype.nd_buffer.from_numpy_array(samples.reshape(chunk_spec.shape))


def _may_be_filtered(found: np.dtype, declared: np.dtype) -> bool:
    """Some filters hand over another type than they declare: a float's bits as an integer, or a narrower float."""
    return found.itemsize == declared.itemsize or found.kind == declared.kind == "f"
