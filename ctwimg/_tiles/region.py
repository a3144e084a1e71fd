"""A rectangle of samples as packed channels, cut into layers that each go to one method."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.errors import damaged, too_new
from .._base.fields import Cursor
from .._base.native import Run, Shape
from .._base.numbers import CODINGS
from .._methods import METHODS
from .._methods.capacity import narrowest
from .float_packings import SCALED, DecimalPacking, ScaledPacking, read_float_packing
from .packing import Packing, read_packing


class Cut(NamedTuple):
    """One layer: the bits of these channels from `shift` up to where an earlier layer left off."""

    method: str
    channels: tuple[int, ...]
    shift: int = 0


def layer_maxima(left: dict[int, int], cut: Cut) -> tuple[int, ...]:
    """`left` holds the maximum of what remains of each channel, and is brought up to date."""
    maxima = tuple(left[channel] >> cut.shift for channel in cut.channels)
    left.update(dict.fromkeys(cut.channels, (1 << cut.shift) - 1))
    return maxima


def stack_codes(codes: Sequence[np.ndarray], shift: int, maxima: Sequence[int]) -> np.ndarray:
    planes = np.empty((len(codes), *codes[0].shape), narrowest(max(maxima)))
    for plane, code, most in zip(planes, codes, maxima, strict=True):
        kept = code.dtype.type((1 << most.bit_length()) - 1)
        np.bitwise_and(code >> code.dtype.type(shift) if shift else code, kept, out=plane, casting="unsafe")
    return planes


def before_layer(
    before: np.ndarray | None, packings: Sequence[Packing], cut: Cut, maxima: Sequence[int]
) -> np.ndarray | None:
    if before is None or cut.method != "pcontext":
        return None
    if any(isinstance(packings[c], ScaledPacking | DecimalPacking) for c in cut.channels):
        raise damaged("this packing has no codes for the frame before")
    return stack_codes([packings[c].codes_of(before[c], clip=True) for c in cut.channels], cut.shift, maxima)


def decode_region(cursor: Cursor, out: np.ndarray, before: np.ndarray | None, run: Run) -> None:
    """Fill `out`, which is (channels, height, width)."""
    height, width = out.shape[1:]
    packings = [_read_packing(cursor, channel, out.dtype, height * width) for channel in range(len(out))]
    left = {channel: packing.maximum for channel, packing in enumerate(packings)}
    unfinished = sum(map(bool, left.values()))
    codes: dict[int, np.ndarray] = {}
    while unfinished:
        run.control.check()
        cut = _read_cut(cursor, len(out))
        maxima = layer_maxima(left, cut)
        if not all(maxima) or not METHODS[cut.method].CAPACITY.holds(maxima):
            raise damaged(f"a {cut.method} layer does not fit its channels")
        payload = Cursor(cursor.sized(), f"a {cut.method} layer")
        earlier = before_layer(before, packings, cut, maxima)
        planes = METHODS[cut.method].decode(payload, Shape(height, width, maxima), earlier, run)
        for channel, plane in zip(cut.channels, planes, strict=True):
            if cut.shift or channel in codes:
                plane = plane.astype(out.dtype) << out.dtype.type(cut.shift) | codes.pop(channel, out.dtype.type(0))
            if cut.shift:
                codes[channel] = plane
            else:
                packings[channel].unpack(plane, out[channel])
                unfinished -= 1
    for channel, packing in enumerate(packings):
        if packing.copy_of is not None:
            out[channel] = out[packing.copy_of]
        elif not packing.maximum:
            packing.unpack(0, out[channel])


def _read_packing(cursor: Cursor, channel: int, dtype: np.dtype, pixels: int) -> Packing:
    kind = cursor.varint()
    if kind < SCALED:
        return read_packing(cursor, kind, channel, dtype, pixels)
    return read_float_packing(cursor, kind, dtype)


def _read_cut(cursor: Cursor, channels: int) -> Cut:
    coding = cursor.varint()
    method = CODINGS.name_of(coding)
    if method not in METHODS:
        raise too_new(f"coding method {coding}")
    shift = cursor.varint(most=63)
    members = tuple(cursor.varint(most=channels - 1) for _ in range(cursor.varint(1, channels)))
    if len(set(members)) < len(members):
        raise damaged("a layer names a channel twice")
    return Cut(method, members, shift)
