"""Coders 1 and 21 of a recipe: the blocks of docs/format/deflate.md."""

import zlib

from ..basics import Fields
from .deflate_chains import Zlib
from .deflate_codes import END_OF_BLOCK, FIXED, codes, size_of, symbols, write_header
from .deflate_learned import Learned
from .streams import Coder


class Deflate(Coder):
    has_trees, stop = True, None

    def __init__(self, plain, corrections, piece, wrapped):
        fields = Fields(corrections)
        settings = fields.numbers(10)
        super().__init__(plain, fields.rest, piece)
        self.wrapped, self.matcher = wrapped, (Learned if settings[0] >= 4 else Zlib)(self, settings)
        self.full_batch = min(min(self.piece, len(plain)) + 1, 2**18)

    def start_block(self, kind):
        self.is_last = self.flag("is_last", self.at == self.end)
        self.write(self.is_last, 1)
        self.write(kind, 2)

    def write_stored(self):
        first = self.at
        size = self.end - first if self.flag("reaches_end") else self.number("stored_size")
        self.at += size
        self.start_block(0)
        self.pad()
        self.write(size, 16)
        self.write(~size, 16)
        self.write_bytes(self.plain[first : self.at])
        self.matcher.pass_stored(first, self.at)

    def batch(self):
        count = self.full_batch if self.flag("reaches_end") else min(self.number("token_count"), self.full_batch)
        tokens = self.matcher.batch(self.at, count)
        self.at += sum(map(size_of, tokens))
        return tokens

    def write_coded(self, kind):
        tokens = self.batch()
        self.start_block(kind)
        alphabets = write_header(self, tokens) if kind == 2 else FIXED
        tables = [codes(lengths) for lengths in alphabets]
        while True:
            for token in tokens:
                for alphabet, (symbol, extra, value) in enumerate(symbols(token)):
                    self.written += tables[alphabet][symbol]
                    self.write(value, extra)
            if len(tokens) < self.full_batch:
                break
            tokens = self.batch()
        self.written += tables[0][END_OF_BLOCK]

    def write_piece(self):
        self.matcher.start_piece()
        if self.wrapped:
            self.byte(("wrapper", 0), 0x78)
            self.byte(("wrapper", 1), 0x9C)
        kind, self.is_last = 3, False
        while not self.is_last:
            kind = self.symbol(("types", kind), 2)
            if kind:
                self.write_coded(kind)
            else:
                self.write_stored()
            if self.at == self.stop:
                self.write(0, -len(self.written) % 8)
                return
        self.pad()
        if self.wrapped:
            for byte in zlib.adler32(self.plain[self.start : self.end]).to_bytes(4, "big"):
                if not self.flag("checksum"):
                    break
                self.write(byte, 8)


class Part(Deflate):
    has_trees = False

    def __init__(self, plain, corrections, first, stop, first_bit):
        origin = max(first - 32768, 0)
        super().__init__(plain[origin : stop + 512], corrections, 0, False)
        self.first, self.first_bit = first - origin, first_bit
        self.stop = stop - origin if stop < len(plain) else None

    def write_piece(self):
        self.at = self.first
        self.write(0, self.first_bit)
        super().write_piece()


def deflate_in_parts(plain, corrections, wrapped):
    made, fields = bytearray(corrections[: 2 * wrapped]), Fields(corrections[2 * wrapped :])
    tail = zlib.adler32(plain).to_bytes(4, "big") * fields.number() + fields.block()
    first = bit = 0
    while first < len(plain):
        bits, size = fields.numbers(2)
        part = bytearray(Part(plain, fields.block(), first, first + size, bit % 8).streams())
        if bit % 8:
            part[0] |= made.pop()
        made += part
        first, bit = first + size, bit + bits
    return bytes(made + tail)
