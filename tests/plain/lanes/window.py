"""Steps, lanes, planes and taps."""

from collections import defaultdict

import numpy as np

from ..basics import F, pick


class Lanes:
    def __init__(self, height, width, channels, letters, slice_height=0):
        self.height, self.width, self.channels, self.letters = height, width, channels, letters
        self.slice_height = slice_height
        self.period = max(width + 8, 49)
        self.delay = self.period - 48
        self.planes = defaultdict(lambda: np.zeros(20, F))  # by (letter, channel, step); lane l is item l + 4
        self.samples = np.zeros((channels, height, width), int)

    def role(self, c):
        return "alone" if self.channels == 1 else ["first", "second", "later"][min(c, 2)]

    def steps(self):
        """Yields each channel of each step."""
        letters = self.letters + "B" if self.slice_height else self.letters
        own = [(letter, c) for letter in letters for c in range(self.channels)]
        lane, unseen, self.t = np.arange(16), self.height * self.width, 0
        while unseen:
            u = self.t - 3 * lane
            self.x = np.where(u < 0, u, u % self.period) - 4
            self.y = 16 * np.maximum(u // self.period, 0) + lane
            self.live = (self.x >= 0) & (self.x < self.width) & (self.y < self.height)
            for name in [*own, ("P", 0)]:
                self.planes[*name, self.t][:4] = self.planes[*name, self.t - self.delay][16:]
            if self.t < self.period - 17:
                for name in own:
                    for age in range(17):
                        self.planes[*name, self.t - age][:4] = self.planes[*name, self.t - 1][4]
            self.set("P", 0, self.x % 2 + 2 * (self.y % 2))
            for c in range(self.channels):
                self.c = c
                self.reference = self.cell("V", self.c - 1) if self.c else np.zeros(16, F)
                self.mid = (self.cell("D", self.c, -1, 0) + self.cell("D", self.c, 0, -1)) * F(0.5)
                self.set("M", self.c, self.mid)
                if self.slice_height:
                    self.set("B", c, self._slice_before(c) - (self._slice_before(c - 1) if c else 0))
                yield self.c
            unseen -= self.live.sum()
            self.t += 1

    def _slice_before(self, c):
        row = self.y + 1 - self.slice_height
        there = (row >= 0) & (self.y < self.height)
        return self.samples[c, row * there, np.clip(self.x + 1, 0, self.width - 1)] * there

    def set(self, letter, c, values):
        self.planes[letter, c, self.t][4:] = values

    def cell(self, letter, c, dx=0, dy=0):
        return self.planes[letter, c, self.t + dx + 3 * dy][4 + dy : 20 + dy].copy()

    def taps(self, text):
        """(difference, gain) for each."""
        for tap in text.split():
            cells, _, gain = tap.partition("*")
            cut = next((i for i in range(1, len(cells)) if cells[i].isalpha()), None)
            first, second = (cells[: cut - 1], cells[cut:]) if cut else (cells, "Z")
            yield self._named(first) - self._named(second), F(gain or 1)

    def _named(self, cell):
        name, _, place = cell.partition("@")
        c = (self.c - int(name[1:])) % self.channels if name[1:] else 0
        return self.cell(name[0], c, *map(int, (place or "0,0").split(",")))

    def size(self, text, start):
        total = np.full(16, start, F)
        for difference, gain in self.taps(text):
            total = total + abs(difference) * gain
        return total

    def end_channel(self, sample):
        self.samples[self.c, self.y[self.live], self.x[self.live]] = sample[self.live]
        self.set("V", self.c, sample)
        self.set("D", self.c, sample - self.reference)
        for letter in self.letters:
            edge = pick(self.x < 0, self.cell(letter, self.c, 1, -1), self.cell(letter, self.c, -1, 0))
            self.set(letter, self.c, pick(self.live, self.cell(letter, self.c), edge))
