"""Chooses each channel's packing."""

import numpy as np

from ..._tiles.packing import Packing
from ..methods.layer import sample_rows
from ..wire.packings import write_table

_SAMPLE = 1 << 14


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
    if step == 1 and plane.itemsize > 2 and _unused_bits(sample) > 1:
        padding = _unused_bits(plane)
        if padding > 1:
            return Packing((int(most) >> padding) - (int(least) >> padding), int(least) >> padding, padding=padding)
    return Packing(int(most - least) // int(step), int(least), int(step))


def _unused_bits(values: np.ndarray) -> int:
    """How many low bits are the inverse of the top bit in every value."""
    word = values.dtype.type
    top = 8 * values.itemsize - 1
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
    if saved <= 0 or len(values) > plane.size // 2 or saved < 2 * len(write_table(values)) + plane.size / 256:
        return None
    return Packing(len(values) - 1, table=values)
