"""Chooses the preset of `pcontext`."""

from ..._base.fields import varints
from ..._base.native import Run, encode_samples
from ..._methods.pcontext import make_plan, to_colours
from ..._methods.presets import preset, table_bits
from .layer import Layer, Payload
from .presets import preset_number, preset_version

_LARGE = 1 << 20  # pixels from which runs start sooner, which is quicker


def encode(layer: Layer, effort: str, run: Run) -> Payload:
    name = f"{effort} {'labels' if layer.traits.categorical else 'colours'}"
    if name == "fast colours" and layer.shape.pixels >= _LARGE:
        name += " large"
    number = preset_number("pcontext", name)
    entry = preset("pcontext", number)
    size = table_bits(16 * layer.shape.pixels, entry["table_bits"])
    before = None if layer.before is None else to_colours(layer.before, layer.maxima)
    colours = to_colours(layer.planes, layer.maxima)
    coded = encode_samples(make_plan(entry, size, before), colours, layer.shape, run)
    follows = int(before is not None)
    return Payload(varints(2 * number + follows, size) + coded, preset_version("pcontext", number))
