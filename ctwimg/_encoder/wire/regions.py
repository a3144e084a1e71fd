"""A region: its packings, and the layers that it has been cut into."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.arithmetic import ceil_div
from ..._base.fields import sized, varints
from ..._base.native import Incompressible, Run
from ..._base.numbers import CODINGS
from ..._base.versions import VERSION_1, VERSION_2
from ..._tiles.float_packings import DecimalPacking, ScaledPacking
from ..._tiles.packing import Packing
from ..._tiles.region import Cut, before_layer, layer_maxima, stack_codes
from ..methods import ENCODERS
from ..methods.layer import Layer, Payload, Traits
from .packings import to_codes, write_packing


class CodedRegion(NamedTuple):
    data: bytes
    methods: tuple[str, ...]
    version: int
    """The oldest format version that has all that it uses."""


def encode_region(
    planes: np.ndarray,
    before: np.ndarray | None,
    packings: Sequence[Packing],
    cuts: Sequence[Cut],
    effort: str,
    traits: Traits,
    run: Run,
) -> CodedRegion:
    parts = [write_packing(packing, plane) for packing, plane in zip(packings, planes, strict=True)]
    methods, version = [], VERSION_1
    if any(isinstance(packing, ScaledPacking | DecimalPacking) for packing in packings):
        version = VERSION_2
        if run.cost is not None:
            run.cost[...] += 8 * sum(map(len, parts)) / run.cost.size
    left = {channel: packing.maximum for channel, packing in enumerate(packings)}
    for cut in cuts:
        run.control.check()
        maxima = layer_maxima(left, cut)
        samples = stack_codes([to_codes(packings[c], planes[c]) for c in cut.channels], cut.shift, maxima)
        layer = Layer(samples, maxima, before_layer(before, packings, cut, maxima), traits)
        method, payload = _encode_layer(cut.method, layer, effort, run)
        parts += [varints(CODINGS[method], cut.shift, len(cut.channels), *cut.channels), sized(payload.data)]
        methods.append(method)
        version = max(version, payload.version)
    return CodedRegion(b"".join(parts), tuple(dict.fromkeys(methods)), version)


def _encode_layer(method: str, layer: Layer, effort: str, run: Run) -> tuple[str, Payload]:
    stored_size = sum(most.bit_length() for most in layer.maxima) * ceil_div(layer.shape.pixels, 8)
    cost = None if run.cost is None else run.cost.copy()
    try:
        payload = ENCODERS[method].encode(layer, effort, run)
        if len(payload.data) <= stored_size:
            return method, payload
    except Incompressible:
        pass
    if run.cost is not None:
        run.cost[...] = cost
    return "stored", ENCODERS["stored"].encode(layer, effort, run)
