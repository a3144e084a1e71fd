"""pcontext's forecast of a channel, by a network."""

from collections import defaultdict

import numpy as np

from ..basics import F, clamp
from .anchors import FirstAnchors, LaterAnchors
from .mixture import Mixture
from .network import Inputs, SerialNetwork
from .shades import Shades, size

HALF, ONE = F(0.5), F(1)


def forecasts_of(model, b, maxima, channel):
    """One for each channel, or none if the preset has no networks."""
    if "networks" not in model.entry:
        return []
    networks = [SerialNetwork(model.entry, name, 196, 24) for name in ("first", "second", "later")]
    forecasts, recalls = [], defaultdict(int)
    for c, maximum in enumerate(maxima):
        finder = LaterAnchors(c, recalls) if c else FirstAnchors(model, b, maximum)
        forecasts.append(Forecast(networks[min(c, 2)], finder, channel, c, maxima))
    return forecasts


class Forecast:
    def __init__(self, network, finder, channel, c, maxima):
        self.network, self.finder, self.channel, self.c = network, finder, channel, c
        self.channels, self.maximum = len(maxima), maxima[c]

    def make(self, f, predictor):
        """The predictor has just run."""
        shades = [Shades(self.channel, c, f) for c in range(self.channels)]
        anchors, self.doubts, self.errors = self.finder.find(f, shades)
        self.anchors = clamp(np.array([predictor.mean, *anchors], F), 0, self.maximum)
        outputs = self.network.predict(self.inputs(f, shades, predictor))
        self.mixture = Mixture(outputs, self.anchors, shades[self.c], self.maximum)
        f["GUESS0"], f["SPREAD"] = self.mixture.peak()

    def inputs(self, f, shades, predictor):
        inputs, c, own = Inputs(), self.c, shades[self.c]
        inputs.numbers(*own.s[: 12 if c else 24])
        for back in 1, 2:
            other = shades[(c - back) % self.channels]
            if back > c:
                inputs.numbers(*other.s[:2])
                continue
            value, sign = F(self.channel(f["KNOWN"], c - back)), np.sign(own.range * other.range)
            inputs.numbers(*other.s[:6], clamp(other.shade(value), -3, 3), size(abs(other.range)) * HALF * sign)
        for i, anchor in enumerate(self.anchors):
            t = own.v[0] if i == 1 else anchor
            inputs.numbers(clamp(own.shade(anchor), -3, 3), own.diff(t - self.anchors[1]))
        for pair in zip(own.diff(self.errors), own.diff(own.v[:6] - predictor.mean), strict=True):
            inputs.numbers(*pair)
        inputs.numbers(*(predictor.clue[1:] - HALF), *(self.doubts - HALF))
        maximum, extent = F(self.maximum), abs(own.range)
        behind = own.start if own.range > 0 else maximum - own.start
        inputs.numbers(size(extent) - ONE, extent / (maximum + ONE))
        inputs.numbers(size(behind) - ONE, size(maximum - behind - extent + F(2)) - ONE)
        inputs.choice(self.finder.found(), 4)
        inputs.choice(f["PATTERN"], 64)
        inputs.choice(f["OUTCOMES"], 64)
        return inputs

    def below(self, cut):
        return self.mixture.below(cut)

    def learn(self, value):
        self.network.give_lesson(self.mixture.slopes(value))
        self.finder.learn(value)
