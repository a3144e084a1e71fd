"""Tiles and regions. Planes are arrays of Python integers."""

import zlib

import numpy as np

from .basics import Fields, bits, read_planes, unpack
from .dct.bands import Band
from .dct.reconstruction import reconstruct
from .floats import Decimals, Levels
from .lanes import ctm, ctw
from .serial import bitplane, pcontext


def decode_tile(tile, shape, size, before):
    kind = tile.number()
    if kind == 0:
        return np.frombuffer(tile.rest, f"<u{size}").reshape(shape).astype(object)
    if kind == 1:
        return before
    if kind == 2:
        return (decode_region(tile, shape, size, None) + before - 2 ** (8 * size - 1)) % 2 ** (8 * size)
    if kind == 3:
        new = unpack(zlib.decompress(tile.block(), -15))
        rows, columns = np.cumsum(new[: shape[1]]), np.cumsum(new[shape[1] :][: shape[2]])
        return decode_tile(tile, (shape[0], int(rows[-1]), int(columns[-1])), size, None)[:, rows - 1][
            :, :, columns - 1
        ]
    if kind == 21:
        return (former_jpeg(tile, shape) + decode_region(tile, shape, size, None) - 128) % 256
    if kind == 22:
        first = decode_region(tile, (*shape[:2], 1), size, None)
        others = decode_region(tile, (*shape[:2], shape[2] - 1), size, None) - 2 ** (8 * size - 1)
        return np.concatenate([first, others], 2).cumsum(2) % 2 ** (8 * size)
    if kind == 23:
        cells = decode_region(tile, (4, (shape[1] + 1) // 2, (shape[2] + 1) // 2), size, None)
        _, y, x = np.indices(shape)
        return cells[2 * (y % 2) + x % 2, y // 2, x // 2]
    assert kind <= 20
    planes = decode_region(tile, shape, size, before)
    for _ in range(kind - 4):
        left, top, right, bottom = tile.numbers(4)
        planes[:, top:bottom, left:right] = decode_region(tile, (shape[0], bottom - top, right - left), size, None)
    return planes


def former_jpeg(tile, shape):
    left, top, backwards = tile.numbers(3)
    band, height, width = Band(Fields(tile.block())), top + shape[1], left + shape[2]
    band.decode(-(-height // (8 * max(down for _, down in band.sampling))))
    shown, planes = reconstruct([band], height, width, len(band.sampling) == 3)[:, top:, left:], np.zeros(shape, object)
    planes[: len(shown)] = shown[::-1] if backwards else shown
    return planes


def read_packing(tile, size):
    kind = tile.number()
    return Packing(kind, tile, size) if kind < 4 else {4: Levels, 5: Decimals}[kind](tile, size)


class Packing:
    def __init__(self, kind, tile, size):
        self.top = 1 << 8 * size - 1
        self.copies, self.table, self.maximum = None, None, 0
        self.p = tile.number() if kind == 3 else 0
        if kind == 1:
            self.maximum = tile.number()
            gaps, count = zlib.decompress(tile.block(), -15), self.maximum + 1
            self.table = np.cumsum(np.array([int.from_bytes(gaps[i::count], "little") for i in range(count)], object))
        elif kind == 2:
            self.copies = tile.number()
        else:
            self.offset, self.step, self.maximum = tile.numbers(3)

    def sample(self, code):
        if self.table is not None:
            return self.table[code]
        value = (self.offset + self.step * code) << self.p
        return value if value & self.top else value + 2**self.p - 1

    def code(self, sample):
        if self.table is not None:
            return max(int(np.sum(self.table <= sample)) - 1, 0)
        return min(max(((sample >> self.p) - self.offset) // self.step, 0), self.maximum)


def decode_region(tile, shape, size, before):
    packings = [read_packing(tile, size) for _ in range(shape[0])]
    left, planes = [packing.maximum for packing in packings], np.zeros(shape, object)
    while any(left):
        method, shift, count = tile.numbers(3)
        channels, block = tile.numbers(count), Fields(tile.block())
        maxima, earlier = [left[c] >> shift for c in channels], None
        if method == 2 and before is not None:
            codes = [np.frompyfunc(packings[c].code, 1, 1)(before[c]) >> shift for c in channels]
            earlier = [code % 2 ** bits(maximum) for code, maximum in zip(codes, maxima, strict=True)]
        if method == 0:
            values = [read_planes(block, np.zeros(shape[1:], object), bits(maximum)) for maximum in maxima]
        elif method == 2:
            values = pcontext.decode(block, *shape[1:], maxima, earlier)
        else:
            values = {1: ctw, 3: bitplane, 4: ctm}[method].decode(block, *shape[1:], maxima)
        for c, value in zip(channels, values, strict=True):
            planes[c] += value.astype(object) << shift
            left[c] = 2**shift - 1
    for c, packing in enumerate(packings):
        planes[c] = (
            [list(map(packing.sample, row)) for row in planes[c]] if packing.copies is None else planes[packing.copies]
        )
    return planes
