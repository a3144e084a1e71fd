from ..basics import Decoder, bits, preset
from .ac import decode_ac
from .basics import Plane
from .byte_forecast import ByteForecast
from .dc import decode_dc
from .forecast import Forecast
from .questions import Questions
from .symbols import Symbols


def decode(tile, shapes, quantisers):
    """Each component's quantised coefficients."""
    design, trees = preset("dct", tile.number()), tile.number()
    entry, decoder, nodes, planes = preset("dct_trees", trees - 1) if trees else None, Decoder(tile.rest), {}, []
    b = entry and min(max(bits(64 * sum(height * width for height, width in shapes)), 10), entry["table_bits"])
    symbols = Symbols(tile.rest)

    def forecast_and_reader(name, inputs):
        if design.get("bytes"):
            return ByteForecast(design, name, inputs), symbols
        return Forecast(design, name, inputs), Questions(decoder, design, entry, nodes, b)

    for number, shape in enumerate(shapes):
        plane = Plane(number, shape, quantisers[number], planes)
        planes.append(plane)
        decode_dc(plane, *forecast_and_reader("dc " + plane.role, 32))
    for plane in planes:
        decode_ac(plane, *forecast_and_reader("ac " + plane.role, design["inputs"]), design)
    return [plane.quantised for plane in planes]
