"""The compressor for Zarr format 2. numcodecs finds it under the id "ctwimg" with no import."""

from typing import Any

import numpy as np
from numcodecs.abc import Codec
from numcodecs.compat import ensure_bytes, ensure_ndarray, ndarray_copy

from .._base.options import check_options
from .._chunks import decode_chunk, encode_chunk
from .._file.container import DTYPES


class Ctwimg(Codec):
    """A compressor must take any buffer, and give back its bytes in the order in which they lay in memory."""

    codec_id = "ctwimg"

    def __init__(self, effort: str = "default", method: str = "auto") -> None:
        check_options(effort, method)
        self.effort, self.method = effort, method

    def encode(self, buf: Any) -> bytes:
        chunk = np.atleast_1d(ensure_ndarray(buf))
        if chunk.dtype.hasobject:
            raise TypeError("ctwimg cannot store Python objects: put an object codec among the filters")
        chunk = np.ascontiguousarray(chunk.T if chunk.flags.f_contiguous and not chunk.flags.c_contiguous else chunk)
        return encode_chunk(chunk if chunk.dtype in DTYPES else _as_numbers(chunk), self.effort, self.method)

    def decode(self, buf: Any, out: Any = None) -> Any:
        return ndarray_copy(decode_chunk(ensure_bytes(buf)), out)


def _as_numbers(chunk: np.ndarray) -> np.ndarray:
    if chunk.dtype.kind in "mM":
        return chunk.view(chunk.dtype.byteorder + "i8")
    return chunk[..., None].view(chunk.real.dtype if chunk.real.dtype in DTYPES else np.uint8)
