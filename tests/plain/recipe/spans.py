"""Rebuilds an original from its recipe: docs/format/recipe.md."""

import zlib

import numpy as np

from ..basics import Fields, bits
from .cameras import Nikon, Sony
from .deflate import Deflate, deflate_in_parts
from .edits import edits
from .lossless import jpeg_ls_scan, lossless_scan
from .scans import odd_scan, scan
from .streams import BmpRuns, Fax, Lzw, PackBits, Rice


def words(data, size, order):
    return [int.from_bytes(data[i : i + size], order) for i in range(0, len(data), size)]


def from_words(values, size, order):
    return b"".join((value % 256**size).to_bytes(size, order) for value in values)


def byte_order(big_endian):
    return "big" if big_endian else "little"


def rows_of(plain, row):
    return [plain[i : i + row] for i in range(0, len(plain), row)]


def masked(pixel, masks, n):
    word = 0
    for value, mask in zip(pixel, masks, strict=False):
        if mask:
            word |= value >> n - mask.bit_count() << bits(mask & -mask) - 1
    return word


def samples(fields, frames):
    number, left, top, columns, rows, across, down, width, stride, flips, flags = fields.numbers(11)
    channels, masks = fields.numbers(fields.number()), fields.numbers(fields.number())
    frame = np.atleast_3d(frames[number])
    n, patterns = 8 * frame.itemsize, frame.view(f"{frame.dtype.byteorder}u{frame.itemsize}")
    patterns = patterns & 1 if frame.dtype == bool else patterns
    made = []
    for y in (top + r * down for r in range(rows)):
        pixels = patterns[y, left::across][:columns] if y < len(frame) else patterns[0, :0]
        pixels = (pixels[:, channels] if channels else pixels).tolist()
        pixels = [[(value >> n - width if flags & 4 else value) ^ flips for value in pixel] for pixel in pixels]
        values = [value for pixel in pixels for value in pixel]
        if masks:
            row = from_words([masked(pixel, masks, n) for pixel in pixels], width // 8, "little")
        elif width == n:
            row = from_words(values, n // 8, byte_order(flags & 1))
        else:
            row = np.packbits(np.array([v >> place & 1 for v in values for place in reversed(range(width))], np.uint8))
        made.append(bytes(row).ljust(stride, b"\0"))
    return b"".join(made[::-1] if flags & 2 else made)


def amendments(plain, corrections):
    made, fields, at = bytearray(plain), Fields(corrections), 0
    while fields.rest:
        at += fields.number()
        for byte in fields.block():
            made[at] ^= byte
            at += 1
    return bytes(made)


def png_filters(plain, corrections, row, step):
    made, above = bytearray(), bytes(row)
    for kind, line in zip(corrections, rows_of(plain, row), strict=True):
        made.append(kind)
        for value, a, b, c in zip(line, bytes(step) + line, above, bytes(step) + above, strict=False):
            paeth = min((abs(b - c), 0, a), (abs(a - c), 1, b), (abs(a + b - 2 * c), 2, c))[2]
            made.append((value - (0, a, b, (a + b) // 2, paeth)[kind]) % 256)
        above = line
    return bytes(made)


def differences(plain, _, row, step, word, big_endian, floating):
    made, order = b"", byte_order(big_endian)
    for line in rows_of(plain, row):
        values = words(line, word, order)
        if floating:
            values = [value >> 8 * place & 255 for place in reversed(range(word)) for value in values]
        values = [value - before for value, before in zip(values, [0] * step + values, strict=False)]
        made += from_words(values, 1 if floating else word, order)
    return made


def sums(plain, _, word, big_endian):
    order = byte_order(big_endian)
    return from_words(np.cumsum(np.array(words(plain, word, order), object)), word, order)


def reversed_bits(plain, _):
    return bytes(int(f"{byte:08b}"[::-1], 2) for byte in plain)


def decimals(plain, corrections, word):
    values = iter(words(plain, word or 1, "big"))
    return b"".join(bytes([byte]) if byte else b"%d" % next(values) for byte in corrections)


def parts(plain, corrections):
    """(what comes before a part, the part)"""
    runs, data = Fields(corrections), Fields(plain)
    while runs.rest:
        count, length, before = runs.number(), runs.number(), runs.block()
        for _ in range(count):
            yield before, data.take(length)


def png_chunks(plain, corrections, sequence):
    made = b""
    for i, (before, part) in enumerate(parts(plain, corrections)):
        body = (b"fdAT" + (sequence - 1 + i).to_bytes(4, "big") if sequence else b"IDAT") + part
        made += before + (len(body) - 4).to_bytes(4, "big") + body + zlib.crc32(body).to_bytes(4, "big")
    return made


def gif_blocks(plain, corrections):
    return b"".join(before + bytes([len(part)]) + part for before, part in parts(plain, corrections))


def byte_planes(plain, _, word, piece):
    return b"".join(part[i::word] for part in rows_of(plain, piece or len(plain) or 1) for i in range(word))


def low_bits(plain, corrections):
    made = np.packbits(np.frombuffer(plain, np.uint8) & 1, bitorder="little")
    if corrections:
        made[-1] |= corrections[0]
    return made.tobytes()


def streams_of(coder):
    return lambda *arguments: coder(*arguments).streams()


# Each with its number of settings.
CODERS = [
    (amendments, 0),
    (streams_of(Deflate), 2),
    (streams_of(Lzw), 3),
    (streams_of(PackBits), 2),
    (streams_of(BmpRuns), 3),
    (streams_of(Fax), 3),
    (png_filters, 2),
    (differences, 5),
    (sums, 2),
    (reversed_bits, 0),
    (decimals, 1),
    (png_chunks, 1),
    (gif_blocks, 0),
    (scan, 11),
    (edits, 0),
    (odd_scan, 11),
    (lossless_scan, 8),
    (jpeg_ls_scan, 12),
    (streams_of(Rice), 3),
    (byte_planes, 2),
    (low_bits, 0),
    (deflate_in_parts, 1),
    (streams_of(Nikon), 9),
    (streams_of(Sony), 1),
]


def span(fields, frames, metadata):
    kind = fields.number()
    if kind == 0:
        return fields.block()
    if kind == 1:
        start, size = fields.numbers(2)
        return metadata[start : start + size]
    if kind == 2:
        return samples(fields, frames)
    coder, count = CODERS[kind - 3]
    size, *settings = fields.numbers(1 + count)
    plain = b"".join([span(fields, frames, metadata) for _ in range(fields.number())])
    made = coder(plain, fields.block(), *settings)
    assert len(made) == size, f"coder {kind - 3} made {len(made)} bytes, not {size}"
    return made


def rebuild(recipe, frames, metadata):
    """The original, from the recipe's bytes, the stored frames as arrays, and the inflated metadata."""
    fields, made = Fields(recipe), []
    while fields.rest:
        kind = fields.number()
        if kind == 0:
            made.append(fields.block())
            continue
        size = fields.number() if kind == 2 else None
        spans = Fields(zlib.decompress(fields.block(), -15) if kind == 2 else fields.block())
        assert size in (None, len(spans.rest))
        while spans.rest:
            made.append(span(spans, frames, metadata))
    return b"".join(made)
