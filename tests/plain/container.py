"""The container, tiles and regions. Planes are arrays of Python integers."""

import zlib
from fractions import Fraction

import msgpack
import numpy as np

from . import bitplane, ctm, ctw, pcontext
from .basics import Fields, bits, read_planes, unpack

WIDE = ["u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]
TYPES = ["?", "u1", "i1"] + ["<" + each for each in WIDE] + [">" + each for each in WIDE]


def check(data, checksum):
    assert zlib.crc32(data) == int.from_bytes(checksum, "little")


def decode_file(data):
    """Each frame's samples, and its metadata as {(section, key): value}."""
    file = Fields(data)
    assert file.take(5) == b"\x89CTWI" and file.number() == 1
    header = Fields(file.block())
    check(data[: len(data) - len(file.rest)], file.take(4))
    changes = None
    if header.numbers(3)[2]:
        packed = file.take(header.number())
        check(packed, header.take(4))
        changes = msgpack.unpackb(zlib.decompress(packed, -15))
    frames, entries, planes = [], {}, None
    for index in range(header.number()):
        if rank := header.number():
            shape = header.numbers(rank)
            kind, _, down, across = header.numbers(4)
            dtype = np.dtype(TYPES[kind])
        before, planes = planes, np.zeros((shape[2] if len(shape) == 3 else 1, *shape[:2]), object)
        for top in range(0, shape[0] if planes.size else 0, down):
            for left in range(0, shape[1], across):
                size, follows = divmod(header.number(), 2)
                tile, place = file.take(size), np.s_[:, top : top + down, left : left + across]
                check(tile, header.take(4))
                planes[place] = decode_tile(
                    Fields(tile), planes[place].shape, dtype.itemsize, before[place] if follows else None
                )
                check(planes[place].astype(f"<u{dtype.itemsize}").tobytes(), header.take(4))
        for section, key, value in changes[index] if changes else ():
            entries[section, key] = value
        metadata = {key: plain(msgpack.unpackb(value, strict_map_key=False)) for key, value in entries.items() if value}
        frames.append((to_samples(planes, dtype).reshape(shape), metadata))
    assert not file.rest and not header.rest
    return frames


def plain(value):
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if type(value) is not list:
        return value
    if not value or not isinstance(value[0], msgpack.ExtType):
        return tuple(map(plain, value))
    items = list(map(plain, value[1:]))
    if value[0].code == 2:
        return int.from_bytes(items[0], "little", signed=True)
    return Fraction(*items) if value[0].code == 1 else items


def to_samples(planes, dtype):
    top = 1 << 8 * dtype.itemsize - 1
    if dtype.kind == "i":
        planes = planes ^ top
    elif dtype.kind == "f":
        planes = np.where(planes >= top, planes ^ top, planes ^ 2 * top - 1)
    return np.ascontiguousarray(np.moveaxis(planes, 0, 2)).astype(f"{dtype.str[0]}u{dtype.itemsize}").view(dtype)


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
    planes = decode_region(tile, shape, size, before)
    for _ in range(kind - 4):
        left, top, right, bottom = tile.numbers(4)
        planes[:, top:bottom, left:right] = decode_region(tile, (shape[0], bottom - top, right - left), size, None)
    return planes


class Packing:
    def __init__(self, tile, size):
        kind, self.top = tile.number(), 1 << 8 * size - 1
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
    packings = [Packing(tile, size) for _ in range(shape[0])]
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
        planes[c] = np.frompyfunc(packing.sample, 1, 1)(planes[c]) if packing.copies is None else planes[packing.copies]
    return planes
