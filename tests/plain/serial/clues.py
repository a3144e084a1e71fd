"""What the methods tell their judges."""

from ..basics import F, bits, clamp, log2
from .features import NAMES
from .judge import log_odds
from .network import Inputs


def bitplane_clues(pixel):
    inputs = Inputs()
    w = sum(pixel(-1 - i, 0) << i for i in range(12))
    inputs.choice(w & 63, 64)
    inputs.choice(w >> 6, 64)
    for dx in range(-6, 7):
        v = sum(pixel(dx, -1 - i) << i for i in range(8))
        inputs.choice(v & 15, 16)
        inputs.choice(v >> 4, 16)
    return inputs


def rank_clues(escape, f, which_set):
    inputs, forecast, v = Inputs(), escape.first_forecast(f), escape.channel(f["COLOUR"], 0)
    u = -log2(max(forecast.below(v + 1) - forecast.below(v), F(0)) + F(2**-16))
    inputs.numbers(u * F(0.25) - F(1))
    inputs.choice(max(u * F(1.5), 0), 25)
    inputs.choice(f["SPREAD"], 16)
    inputs.choice(7 * which_set + f["RANK"], 28)
    inputs.choice(f["SOURCE"], 10)
    inputs.choice(f["AGREES"] & 15, 16)
    inputs.choice(2 * f["FIT"] + f["MATCHED"], 20)
    inputs.choice(2 * f["STREAK"] + f["MATCHED"], 12)
    inputs.choice(f["PATTERN"], 64)
    inputs.choice(f["OUTCOMES"], 64)
    inputs.choice(f["DISTANCE"], 12)
    inputs.choice(9 * int(min(forecast.doubts[0] * 4, 5)) + bits(abs(v - int(forecast.anchors[1] + F(0.5)))), 54)
    for name in NAMES[4:24]:
        inputs.flag(f[name] == f["COLOUR"])
    for order in range(len(escape.entry["orders"])):
        vote = f[f"VOTE{order}"]
        votes, others, latest = vote >> 5, vote >> 1 & 15, vote & 1
        inputs.choice(16 * votes + 2 * min(others, 7) + latest, 112)
    return inputs


def side(v, plane, cut):
    if plane == 16:
        return 2 if v == cut else 1
    return 1 + (v >= cut) if cut - 2**plane <= v < cut + 2**plane else 0


def escape_clues(f, c, plane, cut, p, anchors, suspects):
    inputs, role, level = Inputs(), min(c, 2), 5 if plane == 16 else min(plane, 4)
    u = log_odds(p, 2**-20)
    inputs.numbers(u * F(0.125))
    inputs.choice(clamp(u + F(10), 0, 19), 20)
    inputs.choice(9 * role + min(plane, 8), 27)
    inputs.choice(f["SPREAD"], 16)
    inputs.choice(f["SURPRISE"], 10)
    inputs.choice(f["OUTCOMES"], 64)
    for anchor in anchors:
        inputs.choice(3 * (6 * (c > 0) + level) + side(int(anchor + F(0.5)), plane, cut), 36)
    sides = 0
    for v in suspects:
        sides |= side(v, plane, cut)
    inputs.choice(4 * (6 * role + level) + sides, 72)
    return inputs
