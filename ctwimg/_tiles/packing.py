"""Value packing: each channel as the smallest integers that can stand for it, or as nothing at all."""

from dataclasses import dataclass

import numpy as np

from .._base.errors import damaged
from .._base.fields import Cursor, inflate
from .._methods.capacity import narrowest

LINEAR, TABLE, COPY, PADDED = 0, 1, 2, 3


@dataclass(frozen=True)
class Packing:
    """A sample is offset + step * code, or table[code], or the sample of the channel `copy_of`."""

    maximum: int = 0
    """Of the codes. With 0, the channel needs no coding."""
    offset: int = 0
    step: int = 1
    table: np.ndarray | None = None
    copy_of: int | None = None
    padding: int = 0
    """Low bits to append, each the inverse of the top bit: a float's unused ones, after to_planes has ordered it."""

    def codes_of(self, plane: np.ndarray, *, clip: bool) -> np.ndarray:
        """With `clip`, the plane may hold other values than the packing has. They get the nearest code below."""
        if self.table is not None:
            dense = plane.itemsize <= 2 and plane.size > 1 << 8 * plane.itemsize
            values = np.arange(1 << 8 * plane.itemsize) if dense else plane
            codes = (np.searchsorted(self.table, values, "right").clip(1) - 1).astype(narrowest(self.maximum))
            return codes[plane] if dense else codes
        word = plane.dtype.type
        plane = plane >> word(self.padding) if self.padding else plane
        if clip:
            plane = plane.clip(word(self.offset), word(self.offset + self.step * self.maximum))
        plane = plane - word(self.offset) if self.offset else plane
        return plane // word(self.step) if self.step > 1 else plane

    def unpack(self, codes: np.ndarray | int, out: np.ndarray) -> None:
        if self.table is not None:
            out[...] = self.table.take(np.asarray(codes, np.intp), mode="clip")
            return
        if self.step == 1 and not self.padding:
            np.add(codes, out.dtype.type(self.offset), out=out, dtype=out.dtype, casting="unsafe")
            return
        out[...] = codes
        if self.step > 1:
            out *= out.dtype.type(self.step)
        if self.offset:
            out += out.dtype.type(self.offset)
        if self.padding:
            out[...] = _padded(out, self.padding)


def _padded(values: np.ndarray, bits: int) -> np.ndarray:
    word = values.dtype.type
    values = values << word(bits)
    return values | (~values >> word(8 * values.itemsize - 1)) * word((1 << bits) - 1)


def read_packing(cursor: Cursor, kind: int, channel: int, dtype: np.dtype, pixels: int) -> Packing:
    most = int(np.iinfo(dtype).max)
    if kind == COPY:
        return Packing(copy_of=cursor.varint(most=channel - 1))
    if kind != TABLE:
        padding = cursor.varint(1, 8 * dtype.itemsize - 1) if kind == PADDED else 0
        most >>= padding
        offset, step = cursor.varint(most=most), cursor.varint(1, most)
        return Packing(cursor.varint(most=(most - offset) // step), offset, step, padding=padding)
    maximum = cursor.varint(most=min(most, pixels - 1))
    gaps = np.frombuffer(inflate(cursor.sized(), (maximum + 1) * dtype.itemsize), np.uint8)
    table = np.cumsum(gaps.reshape(dtype.itemsize, -1).T.flatten().view(dtype.newbyteorder("<")), dtype=dtype)
    if np.any(table[1:] <= table[:-1]):
        raise damaged("a table of values is not in order")
    return Packing(maximum, table=table)
