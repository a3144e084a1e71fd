"""A rectangle of samples as packed channels, cut into layers that each go to one method."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.errors import damaged, too_new
from .._base.fields import Cursor, sized, varints
from .._base.native import Incompressible, Run, Shape
from .._base.options import CODINGS
from .._base.versions import VERSION_1, VERSION_2, Payload
from .._methods import METHODS
from .._methods.layer import Layer, Traits, narrowest
from .float_packings import SCALED, DecimalPacking, ScaledPacking, read_float_packing
from .packing import Packing, read_packing


class Cut(NamedTuple):
    """One layer: the bits of these channels from `shift` up to where an earlier layer left off."""

    method: str
    channels: tuple[int, ...]
    shift: int = 0


class Coded(NamedTuple):
    data: bytes
    methods: tuple[str, ...]
    version: int
    """The oldest format version that has all that it uses."""


def _layer_maxima(left: dict[int, int], cut: Cut) -> tuple[int, ...]:
    """`left` holds the maximum of what remains of each channel, and is brought up to date."""
    maxima = tuple(left[channel] >> cut.shift for channel in cut.channels)
    left.update(dict.fromkeys(cut.channels, (1 << cut.shift) - 1))
    return maxima


def _stack(codes: Sequence[np.ndarray], shift: int, maxima: Sequence[int]) -> np.ndarray:
    planes = np.empty((len(codes), *codes[0].shape), narrowest(max(maxima)))
    for plane, code, most in zip(planes, codes, maxima, strict=True):
        kept = code.dtype.type((1 << most.bit_length()) - 1)
        np.bitwise_and(code >> code.dtype.type(shift) if shift else code, kept, out=plane, casting="unsafe")
    return planes


def _before_layer(
    before: np.ndarray | None, packings: Sequence[Packing], cut: Cut, maxima: Sequence[int]
) -> np.ndarray | None:
    if before is None or cut.method != "pcontext":
        return None
    return _stack([packings[c].pack(before[c], foreign=True) for c in cut.channels], cut.shift, maxima)


def encode_region(
    planes: np.ndarray,
    before: np.ndarray | None,
    packings: Sequence[Packing],
    cuts: Sequence[Cut],
    effort: str,
    traits: Traits,
    run: Run,
) -> Coded:
    parts = [packing.write(plane) for packing, plane in zip(packings, planes, strict=True)]
    methods, version = [], VERSION_1
    if any(isinstance(packing, ScaledPacking | DecimalPacking) for packing in packings):
        version = VERSION_2
        if run.cost is not None:
            run.cost[...] += 8 * sum(map(len, parts)) / run.cost.size
    left = {channel: packing.maximum for channel, packing in enumerate(packings)}
    for cut in cuts:
        run.control.check()
        maxima = _layer_maxima(left, cut)
        samples = _stack([packings[c].pack(planes[c]) for c in cut.channels], cut.shift, maxima)
        layer = Layer(samples, maxima, _before_layer(before, packings, cut, maxima), traits)
        method, payload = _encode_layer(cut.method, layer, effort, run)
        parts += [varints(CODINGS.index(method), cut.shift, len(cut.channels), *cut.channels), sized(payload.data)]
        methods.append(method)
        version = max(version, payload.version)
    return Coded(b"".join(parts), tuple(dict.fromkeys(methods)), version)


def _encode_layer(method: str, layer: Layer, effort: str, run: Run) -> tuple[str, Payload]:
    stored_size = sum(most.bit_length() for most in layer.maxima) * ceil_div(layer.shape.pixels, 8)
    cost = None if run.cost is None else run.cost.copy()
    try:
        payload = METHODS[method].encode(layer, effort, run)
        if len(payload.data) <= stored_size:
            return method, payload
    except Incompressible:
        pass
    if run.cost is not None:
        run.cost[...] = cost
    return "stored", METHODS["stored"].encode(layer, effort, run)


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
        maxima = _layer_maxima(left, cut)
        if not all(maxima) or not METHODS[cut.method].CAPACITY.holds(maxima):
            raise damaged(f"a {cut.method} layer does not fit its channels")
        payload = Cursor(cursor.sized(), f"a {cut.method} layer")
        earlier = _before_layer(before, packings, cut, maxima)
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
    if coding >= len(METHODS):
        raise too_new(f"coding method {coding}")
    shift = cursor.varint(most=63)
    members = tuple(cursor.varint(most=channels - 1) for _ in range(cursor.varint(1, channels)))
    if len(set(members)) < len(members):
        raise damaged("a layer names a channel twice")
    return Cut(CODINGS[coding], members, shift)
