"""Chooses the preset of `pcontext`."""

from ..._base.fields import varints
from ..._base.native import Run, encode_samples
from ..._methods.pcontext import make_plan, to_colours
from ..._methods.presets import preset, table_bits
from .layer import Layer, Payload
from .presets import preset_number, preset_version

_LARGE = 1 << 20  # pixels from which runs start sooner, which is quicker
_LABEL_TABLE_BITS = 15  # nearly every pixel of a palette visits the table, which should then stay in the cache


def _preset_name(layer: Layer, effort: str) -> str:
    if effort != "fast":
        return f"{effort} {'labels' if layer.traits.categorical else 'colours'}"
    # "fast labels" would make a fifth less of a palette, in six times as long.
    return "fast colours large" if layer.shape.pixels >= _LARGE and not layer.traits.categorical else "fast colours"


def encode(layer: Layer, effort: str, run: Run) -> Payload:
    number = preset_number("pcontext", _preset_name(layer, effort))
    entry = preset("pcontext", number)
    is_quick_on_labels = effort == "fast" and layer.traits.categorical
    size = table_bits(16 * layer.shape.pixels, _LABEL_TABLE_BITS if is_quick_on_labels else entry["table_bits"])
    before = None if layer.before is None else to_colours(layer.before, layer.maxima)
    colours = to_colours(layer.planes, layer.maxima)
    coded = encode_samples(make_plan(entry, size, before), colours, layer.shape, run)
    follows = int(before is not None)
    return Payload(varints(2 * number + follows, size) + coded, preset_version("pcontext", number))
