"""The networks of bitplane and pcontext, which take one list of inputs at a time."""

import numpy as np

from ..basics import F, clamp, least, total8
from ..lanes.network import load


def sum_in_order(terms):
    """Over the first axis. np.sum may add in pairs, which rounds differently."""
    return np.add.accumulate(terms)[-1]


def sum_by_eights(terms):
    """total8 of eight sums over the first axis, of which number j has the i with i mod 8 = j."""
    return total8(sum_in_order(terms.reshape(len(terms) // 8, 8, *terms.shape[1:])))


class Inputs:
    """A network's first list."""

    def __init__(self):
        self.rows, self.values, self.next_row = [0], [1], 1

    def add(self, row, value):
        self.rows.append(row)
        self.values.append(value)

    def numbers(self, *values):
        for value in values:
            self.add(self.next_row, value)
            self.next_row += 1

    def choice(self, i, n):
        self.add(self.next_row + min(int(i), n - 1), 1)
        self.next_row += n

    def flag(self, condition):
        if condition:
            self.add(self.next_row, 1)
        self.next_row += 1


class SerialNetwork:
    def __init__(self, entry, name, rows, outputs):
        design, flat = entry["networks"][name], load(entry, name)
        self.rate, self.rest, self.resting = F(design["rate"]), design["rest"], 0
        self.layers = []
        for units in *design["hidden"], outputs:
            self.layers.append(flat[: rows * units].reshape(rows, units))
            flat, rows = flat[rows * units :], units + 1
        assert not len(flat)

    def predict(self, inputs):
        rows, values = np.array(inputs.rows), np.array(inputs.values, F)
        self.lists = []
        for weights in self.layers:
            self.lists.append((rows, values))
            units = sum_in_order(weights[rows] * values[:, None])
            active = np.flatnonzero(units > 0)
            rows, values = np.append(active, len(units)), np.append(least(units[active], 32), F(1))
        return units

    def give_lesson(self, slopes):
        if self.resting > 0:
            self.resting -= 1
            return
        self.resting = self.rest
        for layer in 2, 1, 0:
            weights, (rows, values) = self.layers[layer], self.lists[layer]
            step = slopes * self.rate * values[:, None]
            if layer > 0:
                active, before = rows[:-1], np.zeros(len(weights) - 1, F)
                before[active] = clamp(sum_by_eights((weights[active] * slopes).T), -4, 4)
                slopes = before
            weights[rows] -= step
