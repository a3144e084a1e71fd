from .basics import Decoder, bits, preset
from .dct_ac import decode_ac
from .dct_basics import Plane
from .dct_dc import decode_dc
from .dct_forecast import Forecast
from .dct_questions import Questions


def decode(tile, shapes, quantisers):
    """Each component's quantised coefficients."""
    design, trees = preset("dct", tile.number()), tile.number()
    entry, decoder, nodes, planes = preset("dct_trees", trees - 1) if trees else None, Decoder(tile.rest), {}, []
    b = entry and min(max(bits(64 * sum(height * width for height, width in shapes)), 10), entry["table_bits"])
    for number, shape in enumerate(shapes):
        planes.append(plane := Plane(number, shape, quantisers[number], planes))
        decode_dc(plane, Forecast(design, "dc " + plane.role, 32), Questions(decoder, design, entry, nodes, b))
    for plane in planes:
        forecast = Forecast(design, "ac " + plane.role, design["inputs"])
        decode_ac(plane, forecast, Questions(decoder, design, entry, nodes, b), design["inputs"])
    return [plane.quantised for plane in planes]
