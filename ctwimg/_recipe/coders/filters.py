"""Coders that change how samples are written without compressing them."""

from dataclasses import dataclass

import numpy as np

from ..._base.errors import damaged
from ..._base.fields import Buffer, Cursor
from ..._base.native import Run, pointer
from ..._core import lib
from .base import Coder

_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_VALUES_IN_AN_AMENDMENT = 4  # for the budget


@dataclass(frozen=True)
class PngFilters(Coder):
    """The corrections are the rows' filter types."""

    row: int
    step: int

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        rows = corrections.left
        if not rows or rows * self.row != len(plain) or not 1 <= self.step <= 8:
            raise damaged("a span's filters do not match its rows")
        stream = np.empty((rows, self.row + 1), np.uint8)
        stream[:, 0] = corrections.take(rows)
        if not lib.ctwi_filter(pointer(plain, "uint8_t"), pointer(stream, "uint8_t"), rows, self.row, self.step):
            raise damaged("a span has an unknown filter")
        return stream.reshape(-1).data


@dataclass(frozen=True)
class Differences(Coder):
    """TIFF's predictors: each word less the one `step` before it in its row."""

    row: int
    """In bytes."""
    step: int
    word: int
    """In bytes."""
    big_endian: int
    floating: int = 0
    """1 if a row's bytes are sorted by significance, top first, and then taken as the words."""

    def _rows(self, data: Buffer) -> np.ndarray:
        """(rows, pixels, step)"""
        order = ">" if self.big_endian else "<"
        dtype = "u1" if self.floating else f"{order}u{self.word}"
        return np.frombuffer(data, dtype).reshape(len(data) // self.row, -1, self.step)

    def summed(self, stream: Buffer) -> Buffer:
        words = self._rows(stream)
        words = np.cumsum(words, 1, words.dtype.newbyteorder("=")).astype(words.dtype, copy=False)
        if self.floating:
            words = words.reshape(len(words), self.word, -1).swapaxes(1, 2)[..., :: 1 if self.big_endian else -1]
        return np.ascontiguousarray(words).reshape(-1).view(np.uint8).data

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        whole = self.word in (1, 2, 4, 8) and self.step and self.row and self.row % (self.word * self.step) == 0
        if not whole or not len(plain) or len(plain) % self.row:
            raise damaged("a span's predictor does not match its rows")
        words = self._rows(plain)
        if self.floating:
            split = words.reshape(len(words), -1, self.word)[..., :: 1 if self.big_endian else -1]
            words = split.swapaxes(1, 2).reshape(words.shape)
        stream = words.copy()
        stream[:, 1:] -= words[:, :-1]
        return stream.reshape(-1).view(np.uint8).data


@dataclass(frozen=True)
class Sums(Coder):
    """A table of offsets, as the running sum of its steps."""

    word: int
    big_endian: int

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        if self.word not in (1, 2, 4, 8) or not len(plain) or len(plain) % self.word:
            raise damaged("a span's sums do not match its words")
        return Differences(len(plain), 1, self.word, self.big_endian).summed(plain)


@dataclass(frozen=True)
class ReversedBits(Coder):
    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        return bytes(plain).translate(_REVERSED)


@dataclass(frozen=True)
class Bits(Coder):
    """The lowest bit of each plain byte, packed lowest first. The corrections are the last byte's other bits."""

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        stream = np.packbits(np.frombuffer(plain, np.uint8) & 1, bitorder="little")
        if corrections.left:
            stream[-1:] |= corrections.take(1)[0]
        return stream.data


@dataclass(frozen=True)
class BytePlanes(Coder):
    """The first byte of every word, then the second of every word, and so on."""

    word: int
    piece: int
    """The bytes that are sorted together; the last may be fewer. 0 for all."""

    def transposed(self, data: Buffer, *, from_words: bool) -> Buffer:
        values = np.frombuffer(data, np.uint8)
        piece = min(self.piece or len(data), len(data))
        parts = []
        whole = len(data) - len(data) % piece
        for part, size in ((values[:whole], piece), (values[whole:], len(data) - whole)):
            if size:
                shape = (size // self.word, self.word) if from_words else (self.word, size // self.word)
                parts.append(part.reshape(-1, *shape).swapaxes(1, 2).ravel())
        return np.concatenate(parts).data

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        if not self.word or not len(plain) or len(plain) % self.word or self.piece % self.word:
            raise damaged("a span's planes do not match its words")
        return self.transposed(plain, from_words=True)


@dataclass(frozen=True)
class Decimals(Coder):
    """Numbers as text. The corrections are the text with a zero byte in the place of each."""

    word: int
    """The bytes of a plain number, which is big-endian. 0 for single digits, which take one."""

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        text = bytes(corrections.take(corrections.left))
        if self.word > 2 or text.count(0) * (self.word or 1) != len(plain):
            raise damaged("a span's text does not match its numbers")
        values = np.frombuffer(plain, f">u{self.word or 1}").tolist()
        return text.replace(b"%", b"%%").replace(b"\0", b"%d") % tuple(values)


@dataclass(frozen=True)
class Amendments(Coder):
    """For what a frame does not hold, such as the padding of rows and tiles. The corrections are bits to invert."""

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        stream = np.frombuffer(plain, np.uint8).copy()
        at = 0
        while corrections.left:
            run.charge_values(_VALUES_IN_AN_AMENDMENT)
            at += corrections.varint(most=len(stream) - at)
            changes = np.frombuffer(corrections.take(corrections.varint(most=len(stream) - at)), np.uint8)
            stream[at : at + len(changes)] ^= changes
            at += len(changes)
        return stream.data
