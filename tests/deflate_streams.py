"""Deflate streams that no library would write."""

import random
import zlib

import numpy as np

_LENGTHS, _DISTANCES = [8] * 226 + [9] * 60, [4] * 2 + [5] * 28
_HEADER = {4: 3, 5: 3, 8: 2, 9: 2, 16: 2}
_ORDER = 16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4


def _number(value, bits):
    return f"{value:0{bits}b}"[::-1] if bits else ""


def _codes(lengths):
    codes, code, last = {}, 0, 0
    for length, symbol in sorted((length, symbol) for symbol, length in lengths.items()):
        code, last = code << length - last, length
        codes[symbol], code = f"{code:0{length}b}", code + 1
    return codes


def _spelt(value, codes, first, kept):
    """A length less 3 keeps its top three bits in its symbol, and a distance less 1 its top two."""
    extra = max(value.bit_length() - kept, 0)
    return codes[first + (extra << kept - 1) + (value >> extra)] + _number(value % (1 << extra), extra)


def _wrapped(bits, data):
    packed = np.packbits(np.frombuffer(bits.encode(), np.uint8) & 1, bitorder="little")
    return b"\x78\x01" + packed.tobytes() + zlib.adler32(data).to_bytes(4)


def literals_deflate(data):
    """One block, however many tokens that makes."""
    codes = [f"{byte + (48 if byte < 144 else 256):0{8 if byte < 144 else 9}b}" for byte in range(256)]
    return _wrapped("110" + "".join(codes[byte] for byte in data) + "0000000", data)


def wayward_deflate(data):
    """A stored block; then one with a wasteful header, whose matches are any that are right."""
    rng, at, meta = random.Random(0), 40, _codes(_HEADER)
    literals, distances = _codes(dict(enumerate(_LENGTHS))), _codes(dict(enumerate(_DISTANCES)))
    bits = "0" * 8 + _number(at, 16) + _number(at ^ 0xFFFF, 16) + "".join(_number(byte, 8) for byte in data[:at])
    bits += "101" + _number(29, 5) * 2 + _number(8, 4) + "".join(_number(_HEADER.get(each, 0), 3) for each in _ORDER)
    bits += meta[8] + meta[16] + "00" + "".join(meta[length] for length in (_LENGTHS + _DISTANCES)[4:])
    while at < len(data):
        length = rng.choice((3, 3, 4, 5, 9, 40))
        source = data.find(data[at : at + length], rng.randrange(max(at - 3000, 0), at), at + length - 1)
        if source < 0 or at + length > len(data) or rng.random() < 0.8:
            bits, at = bits + literals[data[at]], at + 1
        else:
            bits, at = (
                bits + _spelt(length - 3, literals, 257, 3) + _spelt(at - source - 1, distances, 0, 2),
                at + length,
            )
    return _wrapped(bits + literals[256], data)
