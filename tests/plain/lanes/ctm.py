import numpy as np

from ..basics import Decoder, F, Leaf, R, clamp, pick, preset, residual, unpack, word
from . import strips
from .window import Lanes


def read_tree(splits, depth, maximum):
    if depth and next(splits):
        return [read_tree(splits, depth - 1, maximum) for _ in range(2)]
    return Leaf(maximum)


def decode(block, height, width, maxima):
    number = block.number()
    if number:
        assert number == 1
        return strips.decode(block, height, width, maxima)
    entry, lanes = preset("ctm", 0), Lanes(height, width, len(maxima), "VDME")
    roles, predictors = [entry["roles"][lanes.role(c)] for c in range(len(maxima))], []
    for role in roles:
        busy, start = block.numbers(2)
        changes = np.array([block.numbers(len(role["inputs"].split())) for _ in range(8 if busy else 1)])
        weights = np.where(changes % 2, -(changes + 1) // 2, changes // 2).cumsum(0) / 256
        predictors.append((busy, start, np.broadcast_to(weights, (8, weights.shape[1])).astype(F)))
    trees = [read_tree(iter(unpack(block.block())), len(entry["splits"]), maximum) for maximum in maxima]
    streams = [Decoder(block.take(int.from_bytes(block.take(4), "little"))), Decoder(block.rest)]

    for c in lanes.steps():
        role, (busy, start, weights) = roles[c], predictors[c]
        a, d = lanes.size(role["across"], 1), lanes.size(role["down"], 1)
        kind = np.where(a < d, np.where(a * F(1.75) < d, 0, 1), np.where(a < d * F(1.75), 2, 3)) + 4 * (a + d >= busy)
        total = np.zeros(16, F)
        for i, (difference, _) in enumerate(lanes.taps(role["inputs"])):
            total = total + difference * weights[kind, i]
        mean = clamp(total + lanes.mid + lanes.reference, 0, maxima[c])
        lanes.set("E", c, mean - lanes.reference)
        whole, context = mean + R - R, []
        for measure, (first, steps, b) in zip(role["measures"], entry["scales"], strict=True):
            m = (word(lanes.size(measure, 1)) - 0x3F800000).astype(F) * F(2**-23)
            level = clamp((m - F(first + start / 4)) * F(steps), 0, 2**b - 1).astype(int)
            context += [level >> place & 1 for place in reversed(range(b))]
        context.append((abs(mean - whole) >= 0.25).astype(int))
        residuals = np.zeros(16, F)
        for lane in np.flatnonzero(lanes.live):
            node, splits = trees[c], iter(entry["splits"])
            while isinstance(node, list):
                node = node[context[next(splits)][lane]]
            residuals[lane] = residual(node.number(streams[lane % 2]))
        lanes.end_channel(clamp(whole + residuals * pick(mean < whole, -1, 1), 0, maxima[c]))
    return lanes.samples
