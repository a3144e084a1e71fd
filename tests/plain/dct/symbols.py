"""The symbols that dct's byte presets take in place of questions."""

import numpy as np

from ..basics import F, pick
from ..lanes.coders import LaneCoders
from .basics import rounded

ESCAPES = 0, 510


class Symbols:
    """Those of a whole band."""

    contexts = 0

    def __init__(self, stream):
        self.coders = LaneCoders(stream)

    def end_and_value(self, forecast, live, may_end):
        centre, ranges, d = rounded(forecast.mean), np.array(self.coders.ranges), np.arange(511)[:, None]
        first = (((ranges - 1022).astype(F) * forecast.ends + 1) * may_end).astype(int)
        room = (ranges - 511 - first).astype(F) * F(1 - 2**-21)
        edge = (d - 255).astype(F) + (centre - forecast.mean - F(0.5))
        t = forecast.tail(abs(edge) * forecast.sharp)
        starts = (pick(edge < 0, t, 1 - t) * room).astype(int) + first + d
        ended, value, escaped = np.array(self.coders.codes) < first, np.zeros(16, F), []
        for lane in np.flatnonzero(ended):
            self.coders.ranges[lane] = int(first[lane])
        for lane in np.flatnonzero(live & ~ended):
            symbol = self.coders.take_symbol(lane, [first[lane], *starts[1:, lane], ranges[lane]])
            value[lane] = centre[lane] + (symbol - 255)
            if symbol in ESCAPES:
                escaped.append(lane)
        self.coders.refill()
        if escaped:
            upper, lower = self.digits(escaped), self.digits(escaped)
            value[escaped] = 512 * upper + lower - 2**17
        return ended, value

    def digits(self, lanes):
        coders, digits = self.coders, []
        for lane in lanes:
            coders.ranges[lane] >>= 9
            digits.append(min(coders.codes[lane] // coders.ranges[lane], 511))
            coders.codes[lane] -= digits[-1] * coders.ranges[lane]
        coders.refill()
        return np.array(digits)
