"""Value packing: each channel as the smallest integers that can stand for it, or as nothing at all."""

from dataclasses import dataclass

import numpy as np

from ._bytes import Cursor, deflate, inflate, sized, varints
from ._errors import damaged
from ._methods.layer import narrowest, sample_rows
from ._samples import little_endian

_LINEAR, _TABLE, _COPY, _PADDED = range(4)
_SAMPLE = 1 << 14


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
    """Low bits to append, each the inverse of the top bit: a float's unused ones, after _samples has ordered it."""

    def pack(self, plane: np.ndarray, *, foreign: bool = False) -> np.ndarray:
        """A `foreign` plane may hold other values than this packing was made for; they get the nearest code below."""
        if self.table is not None:
            dense = plane.itemsize <= 2 and plane.size > 1 << 8 * plane.itemsize
            values = np.arange(1 << 8 * plane.itemsize) if dense else plane
            codes = (np.searchsorted(self.table, values, "right").clip(1) - 1).astype(narrowest(self.maximum))
            return codes[plane] if dense else codes
        word = plane.dtype.type
        plane = plane >> word(self.padding) if self.padding else plane
        if foreign:
            plane = plane.clip(word(self.offset), word(self.offset + self.step * self.maximum))
        plane = plane - word(self.offset) if self.offset else plane
        return plane // word(self.step) if self.step > 1 else plane

    def unpack(self, codes: np.ndarray | int, out: np.ndarray) -> None:
        if self.table is not None:
            out[...] = self.table.take(np.asarray(codes, np.intp), mode="clip")
            return
        out[...] = codes
        if self.step > 1:
            out *= out.dtype.type(self.step)
        if self.offset:
            out += out.dtype.type(self.offset)
        if self.padding:
            out[...] = _padded(out, self.padding)

    def write(self) -> bytes:
        if self.copy_of is not None:
            return varints(_COPY, self.copy_of)
        if self.table is None:
            kind = (_PADDED, self.padding) if self.padding else (_LINEAR,)
            return varints(*kind, self.offset, self.step, self.maximum)
        return varints(_TABLE, self.maximum) + sized(_write_table(self.table))


def _padded(values: np.ndarray, bits: int) -> np.ndarray:
    word = values.dtype.type
    values = values << word(bits)
    return values | (~values >> word(8 * values.itemsize - 1)) * word((1 << bits) - 1)


def _write_table(table: np.ndarray) -> bytes:
    """The gaps between entries, byte by byte: all lowest bytes first."""
    gaps = np.frombuffer(little_endian(np.diff(table, prepend=table.dtype.type(0))), np.uint8)
    return deflate(gaps.reshape(len(table), -1).T.tobytes())


def read_packing(cursor: Cursor, channel: int, dtype: np.dtype, pixels: int) -> Packing:
    kind, most = cursor.varint(most=_PADDED), int(np.iinfo(dtype).max)
    if kind == _COPY:
        return Packing(copy_of=cursor.varint(most=channel - 1))
    if kind != _TABLE:
        padding = cursor.varint(1, 8 * dtype.itemsize - 1) if kind == _PADDED else 0
        most >>= padding
        offset, step = cursor.varint(most=most), cursor.varint(1, most)
        return Packing(cursor.varint(most=(most - offset) // step), offset, step, padding=padding)
    maximum = cursor.varint(most=min(most, pixels - 1))
    gaps = np.frombuffer(inflate(cursor.sized(), (maximum + 1) * dtype.itemsize), np.uint8)
    table = np.cumsum(gaps.reshape(dtype.itemsize, -1).T.flatten().view(dtype.newbyteorder("<")), dtype=dtype)
    if np.any(table[1:] <= table[:-1]):
        raise damaged("a table of values is not in order")
    return Packing(maximum, table=table)


def choose_packings(planes: np.ndarray, *, tables: bool) -> list[Packing]:
    """`tables` says whether gaps in a histogram cost anything: they do for a predictor, but not for ranking."""
    packings: list[Packing] = []
    lookalikes: dict[bytes, int] = {}
    for channel, (plane, sample) in enumerate(zip(planes, sample_rows(planes, _SAMPLE), strict=True)):
        twin = lookalikes.setdefault(sample.tobytes(), channel)
        if twin != channel and np.array_equal(plane, planes[twin]):
            packings.append(Packing(copy_of=twin))
            continue
        packing = _linear(plane, sample)
        if packing.maximum > (1 if tables else 255):
            packing = _tabulated(plane, sample, packing) or packing
        packings.append(packing)
    return packings


def _linear(plane: np.ndarray, sample: np.ndarray) -> Packing:
    least, most = plane.min(), plane.max()
    if least == most:
        return Packing(0, int(least))
    step = np.gcd.reduce(sample.ravel()[:: max(sample.size // 256, 1)] - least, initial=most - least)
    if step > 1:
        rests = plane - least
        step = np.gcd.reduce(rests[rests // step * step != rests], initial=step)
    if step == 1 and plane.itemsize > 2 and _unused_bits(sample) > 1 and (padding := _unused_bits(plane)) > 1:
        return Packing((int(most) >> padding) - (int(least) >> padding), int(least) >> padding, padding=padding)
    return Packing(int(most - least) // int(step), int(least), int(step))


def _unused_bits(values: np.ndarray) -> int:
    """How many low bits are the inverse of the top bit in every value."""
    word, top = values.dtype.type, 8 * values.itemsize - 1
    used = int(np.bitwise_or.reduce(values ^ -(~values >> word(top)), None)) | 1 << top
    return (used & -used).bit_length() - 1


def _histogram(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if values.itemsize > 2:
        return np.unique(values, return_counts=True)
    rows = values.reshape(-1, values.shape[-1])
    size = 1 << 8 * values.itemsize
    counts = np.sum([np.bincount(rows[top : top + 256].ravel(), minlength=size) for top in range(0, len(rows), 256)], 0)
    present = np.flatnonzero(counts)
    return present.astype(values.dtype), counts[present]


def _gap_bits(values: np.ndarray, counts: np.ndarray, step: int) -> float:
    """What a predictor wastes on values that never occur. One wide gap beside a value wastes little."""
    gaps = np.diff(values).astype(float) / step
    if len(gaps) < 2:
        return 0
    before, after = np.append(gaps[0], gaps), np.append(gaps, gaps[-1])
    widths = np.minimum((before + after) / 2, 2 * np.minimum(before, after))
    return float((np.log2(widths) * counts)[widths > 1.25].sum()) - float(counts[widths <= 1].sum()) / 8


def _tabulated(plane: np.ndarray, sample: np.ndarray, linear: Packing) -> Packing | None:
    values, counts = _histogram(sample)
    if len(values) > 0.9 * sample.size or (linear.maximum < 256 and _gap_bits(values, counts, linear.step) <= 0):
        return None
    values, counts = _histogram(plane)
    saved = _gap_bits(values, counts, linear.step << linear.padding) / 8
    if saved <= 0 or len(values) > plane.size // 2 or saved < 2 * len(_write_table(values)) + plane.size / 256:
        return None
    return Packing(len(values) - 1, table=values)
