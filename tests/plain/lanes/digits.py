"""ctw's samples, a byte at a time."""

import numpy as np

from ..basics import F, bits, least, most, pick


def decode_digits(coders, live, mixture):
    base, f0, f1, maximum = np.zeros(16, int), np.zeros(16, F), np.ones(16, F), mixture.maximum
    for shift in range((bits(maximum) - 1) // 8 * 8, -1, -8):
        count, d = np.minimum(maximum - base >> shift, 255) + 1, np.arange(256)[:, None]
        gain = (np.array(coders.ranges) - 256).astype(F) * F(1 - 2**-21) / most(f1 - f0, 2**-30)
        starts = (most(least(mixture.rising(base + (d << shift)), f1) - f0, 0) * gain).astype(int) + d
        # A lane that is not live has one symbol, which leaves its coder as it is.
        for lane in np.flatnonzero(live):
            base[lane] += coders.take_symbol(lane, [0, *starts[1 : count[lane], lane], coders.ranges[lane]]) << shift
        f0 = pick(base > 0, mixture.rising(base), 0)
        f1 = pick(base + 2**shift <= maximum, mixture.rising(base + 2**shift), 1)
        coders.refill()
    return base.astype(F)
