"""The networks that correct the total of gated trees."""

import numpy as np

from ..basics import F, log2
from .network import SerialNetwork

CLUE_ROWS, CONTEXT_ROWS = 1280, 65


def log_odds(p, margin):
    return log2((p + F(margin)) / (F(1) - p + F(margin)))


def judge_of(entry, name, contexts):
    return Judge(entry, name, contexts) if name in entry.get("networks", ()) else None


class Judge:
    def __init__(self, entry, name, contexts):
        self.network = SerialNetwork(entry, name, CLUE_ROWS + CONTEXT_ROWS * len(contexts), 8)

    def correction(self, inputs, total, gate, prediction):
        """`inputs` holds the method's clues."""
        inputs.numbers(total * F(0.125), log_odds(F(gate.probability) * F(2**-31), 2**-16) * F(0.125))
        child = [*prediction.trees.child, False]
        for _, d, k in prediction.keys:
            r = CLUE_ROWS + CONTEXT_ROWS * d
            if k > 0:
                inputs.add(r + k, 1)
                inputs.add(r + 32 + k, prediction.own[d] * F(0.25))
            if not child[d] and child[d + 1]:
                inputs.add(r + 64, prediction.tree[d] * F(0.25))
        return F(4) * self.network.predict(inputs)[0]

    def learn(self, bit, mixed):
        miss = mixed - F(bit)
        if abs(miss) > 2**-10:
            self.network.give_lesson(np.array([2 * miss] + [0] * 7, F))
