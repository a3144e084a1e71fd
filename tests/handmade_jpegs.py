"""A small JPEG writer that makes the choices which libjpeg does not."""

import struct

import numpy as np


def segment(marker, body):
    return struct.pack(">BBH", 255, marker, len(body) + 2) + body


def _value(zeros, value):
    """Every symbol's code is the symbol itself, in eight bits."""
    size = abs(value).bit_length()
    return f"{16 * zeros + size:08b}" + (f"{(value - (value < 0)) % (1 << size):0{size}b}" if size else "")


def _band(values):
    bits, zeros = "", 0
    for value in values:
        if value:
            bits, zeros = bits + _value(15, 0) * (zeros // 16) + _value(zeros % 16, value), 0
        else:
            zeros += 1
    return bits, zeros


def _sequential(units, with_ac, needless_runs):
    previous = {}
    for index, (member, block) in enumerate(each for unit in units for each in unit):
        yield _value(0, block[0] - previous.get(member, 0))
        previous[member] = block[0]
        bits, zeros = _band(block[1:])
        needless = needless_runs and zeros > 16 and index % 3 == 0
        if needless:
            bits += _value(15, 0) * needless
        if zeros:
            bits += _value(0, 0)
        yield bits if with_ac else ""


def _progressive(units, longest, needless_runs, overrun):
    run = 0
    for index, (bits, zeros) in enumerate([*(_band(block[1:]) for ((_, block),) in units), (None, 0)]):
        if needless_runs and zeros and index % 3 == 0:
            count = min(index % 5, -(-zeros // 16))
            bits, zeros = bits + _value(15, 0) * count, zeros - 16 * count
        if run and (bits != "" or run == longest):
            run += overrun if bits is None else 0
            yield _value(run.bit_length() - 1, 0) + f"{run:b}"[1:]
            run = 0
        yield bits or ""
        run += zeros > 0


def handmade_jpeg(
    height,
    width,
    sampling=((2, 2), (1, 1), (1, 1)),
    scans=None,
    restart=0,
    padding=None,
    needless_runs=False,
    band_runs=0,
    adobe=None,
    overrun=0,
):
    """Random blocks. With `band_runs` it is progressive, and no run of empty bands is longer than that.

    The last run of each interval claims `overrun` more blocks than there are.
    """
    rng, count = np.random.default_rng(0), len(sampling)
    most = np.max(sampling, 0)
    columns, rows = -(-np.array([width, height]) // (8 * most))
    planes = [
        rng.laplace(0, 9 / np.arange(1, 65) ** 1.2, (rows * down, columns * across, 64)).round().astype(int)
        for across, down in sampling
    ]
    for plane in planes:
        plane[rng.random(plane.shape[:2]) < 0.5, 1:] = 0
    table = bytes([0] * 7 + [255] + [0] * 8) + bytes(range(255))
    out = b"\xff\xd8" + (segment(0xEE, b"Adobe" + bytes([0, 100, 0, 0, 0, 0, adobe])) if adobe else b"")
    out += segment(0xDB, bytes([0, *range(8, 72)])) + segment(0xDD, struct.pack(">H", restart))
    out += segment(0xC4, bytes([0] * 8 + [16] + [0] * 8) + bytes(range(16)) + b"\x10" + table)
    components = b"".join(bytes([index + 1, 16 * across + down, 0]) for index, (across, down) in enumerate(sampling))
    out += segment(0xC2 if band_runs else 0xC0, struct.pack(">BHHB", 8, height, width, count) + components)
    passes = [(members, 0, 0 if band_runs else 63) for members in scans or [range(count)]]
    for members, first, last in passes + [([member], 1, 63) for member in range(count) if band_runs]:
        if len(members) == 1:
            across, down = -(-np.array([width, height]) * sampling[members[0]] // (8 * most))
            units = [[(0, block)] for block in planes[members[0]][:down, :across].reshape(-1, 64).tolist()]
        else:
            cuts = [(m, planes[m].reshape(rows, sampling[m][1], columns, sampling[m][0], 64)) for m in members]
            units = [
                [(m, b) for m, cut in cuts for b in cut[y, :, x].reshape(-1, 64).tolist()]
                for y, x in np.ndindex(rows, columns)
            ]
        out += segment(
            0xDA, bytes([len(members), *(byte for member in members for byte in (member + 1, 0)), first, last, 0])
        )
        for index, start in enumerate(range(0, len(units), restart or len(units))):
            part = units[start : start + (restart or len(units))]
            bits = "".join(
                _progressive(part, band_runs, needless_runs, overrun)
                if first
                else _sequential(part, last > 0, needless_runs)
            )
            spare = -len(bits) % 8
            number = int(bits, 2) << spare | (padding(spare, index) if padding else (1 << spare) - 1)
            if index:
                out += bytes([255, 0xD0 + (index - 1) % 8])
            out += number.to_bytes(-(-len(bits) // 8)).replace(b"\xff", b"\xff\0")
    return out + b"\xff\xd9"
