"""pcontext's quick pixels."""

from collections import defaultdict

from ..basics import WORD, bits
from ..trees import Counter
from .features import NAMES, NEIGHBOURS, flags, mix


class Pair:
    def __init__(self, check=0):
        self.colours, self.count, self.votes, self.position, self.check = [0, 0], 0, 0, 0, check

    def learn(self, colour):
        if self.count and self.colours[0] == colour:
            self.votes = min(self.votes + 1, 3)
        elif self.votes:
            self.votes, self.colours[1], self.count = self.votes // 2, colour, 2
        else:
            self.colours, self.count = [colour, self.colours[0]], min(self.count + 1, 2)


class Quick:
    def __init__(self, model):
        self.model, self.pairs, self.counters = model, defaultdict(Pair), defaultdict(Counter)
        self.lists, self.recalled = defaultdict(lambda: [0, 0]), 0

    def pair(self, h):
        z = h * 0x85EBCA6B & WORD
        pair = self.pairs[z >> 32 - self.model.m]
        if pair.check != z & 0xFFFF:
            pair.__init__(z & 0xFFFF)
        return pair

    def candidates(self, match, large, near):
        """(source, colour, state) for each. It is lazy because finding the small pair can erase another."""
        state = 5 * bits(self.model.misfit(self.model.offset))
        yield 0, match, state + (1 + flags(large.votes > 0, large.colours[0] == match) if large.count else 0)
        for i in range(large.count):
            yield 1 + i, large.colours[i], large.votes + 4 * (large.count - 1)
        self.small = small = self.pair(near)
        for i in range(small.count):
            yield 3 + i, small.colours[i], small.votes + 4 * (small.count - 1) + 8 * large.count

    def escape(self, f, tried):
        escape = self.model.escape
        channels = escape.residuals(f)
        v, carried = next(channels)
        if len(escape.maxima) == 1:
            return v
        recent, g, found = self.lists[v & 255], escape.median(f, 1) + carried, None
        for place, colour in enumerate(recent):
            if escape.channel(colour, 0) == v and colour not in tried:
                key = place, min(bits(abs(escape.channel(colour, 1) - g)), 7), self.recalled & 7
                if self.counters[key].decode(self.model.decoder):
                    found = place
                    break
        self.recalled = 2 * self.recalled + (found is not None) & 7
        colour = list(channels)[-1][0] if found is None else recent[found]
        if found != 0:
            recent[:] = colour, recent[0]
        return colour

    def single(self, x, excluded):
        model, self.small, tried = self.model, None, list(excluded)
        f = {name: model.here(*place) for name, place in zip(NAMES[:6], NEIGHBOURS, strict=False)}
        near = mix(mix(f["W"] + 1) + f["N"])
        large = self.pair(mix(near + mix(f["NW"] ^ mix(f["NE"] + mix(f["WW"]) + f["NN"]))))
        model.try_offsets(x, [model.position - large.position] if large.position else [])
        match, lost = model.here(-model.offset), (model.outcomes[x - 1] == 3) + (model.outcomes[x] == 3)
        for source, colour, state in self.candidates(match, large, near):
            if colour in tried:
                continue
            key = bool(excluded), source, lost, state, flags(colour == f["W"], colour == f["N"])
            if self.counters[key].decode(model.decoder):
                model.outcomes[x] = 2 if source else 1
                break
            tried.append(colour)
        else:
            colour, model.outcomes[x] = self.escape(f, tried), 3
        for pair in filter(None, (self.small, large)):
            pair.learn(colour)
        large.position = model.position
        model.streak, model.offsets[x] = (model.streak + 1) * (colour == match), model.offset
        return colour
