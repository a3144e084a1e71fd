"""Coders that change how samples are written without compressing them."""

import re
from dataclasses import dataclass

import numpy as np

from ..._base.errors import damaged
from ..._base.fields import Buffer, Cursor, sized, varints
from ..._base.native import Run, pointer
from ..._core import lib
from .base import Coder, Extent

_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_VALUES_IN_AN_AMENDMENT = 4  # for the budget
_AMENDMENT_GAP = 8  # equal bytes cost less than starting anew, up to here


@dataclass(frozen=True)
class PngFilters(Coder):
    """The corrections are the rows' filter types."""

    row: int
    step: int

    def undo(self, stream: Buffer, extent: Extent, run: Run) -> Buffer:
        rows = len(stream) // (self.row + 1)
        plain = np.empty(rows * self.row, np.uint8)
        if not lib.ctwi_unfilter(pointer(stream, "uint8_t"), pointer(plain, "uint8_t"), rows, self.row, self.step):
            raise ValueError("a row has an unknown filter")
        return plain.data

    def learn(self, stream: Buffer, plain: Buffer, extent: Extent, run: Run) -> bytes:
        return bytes(stream[:: self.row + 1])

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

    def undo(self, stream: Buffer, extent: Extent, run: Run) -> Buffer:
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

    def _differences(self, size: int) -> Differences:
        return Differences(size, 1, self.word, self.big_endian)

    def undo(self, stream: Buffer, extent: Extent, run: Run) -> Buffer:
        return self._differences(len(stream)).redo(stream, Cursor(b"", "a span"), len(stream), run)

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        if self.word not in (1, 2, 4, 8) or not len(plain) or len(plain) % self.word:
            raise damaged("a span's sums do not match its words")
        return self._differences(len(plain)).undo(plain, Extent(len(plain)), run)


@dataclass(frozen=True)
class ReversedBits(Coder):
    def undo(self, stream: Buffer, extent: Extent, run: Run) -> Buffer:
        return bytes(stream).translate(_REVERSED)

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        return bytes(plain).translate(_REVERSED)


@dataclass(frozen=True)
class Bits(Coder):
    """The lowest bit of each plain byte, packed lowest first. The corrections are the last byte's other bits."""

    def undo(self, stream: Buffer, extent: Extent, run: Run) -> Buffer:
        return np.unpackbits(np.frombuffer(stream, np.uint8), count=extent.plain_size, bitorder="little").data

    def learn(self, stream: Buffer, plain: Buffer, extent: Extent, run: Run) -> bytes:
        used = len(plain) % 8
        return bytes([stream[-1] >> used << used]).strip(b"\0") if used else b""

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

    def _transposed(self, data: Buffer, *, from_words: bool) -> Buffer:
        values = np.frombuffer(data, np.uint8)
        piece = min(self.piece or len(data), len(data))
        parts = []
        whole = len(data) - len(data) % piece
        for part, size in ((values[:whole], piece), (values[whole:], len(data) - whole)):
            if size:
                shape = (size // self.word, self.word) if from_words else (self.word, size // self.word)
                parts.append(part.reshape(-1, *shape).swapaxes(1, 2).ravel())
        return np.concatenate(parts).data

    def undo(self, stream: Buffer, extent: Extent, run: Run) -> Buffer:
        if len(stream) != extent.plain_size:
            raise ValueError("one of its tiles has the wrong length")
        return self._transposed(stream, from_words=False)

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        if not self.word or not len(plain) or len(plain) % self.word or self.piece % self.word:
            raise damaged("a span's planes do not match its words")
        return self._transposed(plain, from_words=True)


@dataclass(frozen=True)
class Decimals(Coder):
    """Numbers as text. The corrections are the text with a zero byte in the place of each."""

    word: int
    """The bytes of a plain number, which is big-endian. 0 for single digits, which take one."""

    def _split(self, stream: Buffer) -> tuple[bytes, list[bytes]]:
        number = re.compile(rb"[1-9]\d*|0(?!\d)" if self.word else rb"\d")
        parts = re.split(rb"(#[^\r\n]*)", bytes(stream))
        numbers = [each for part in parts[::2] for each in number.findall(part)]
        parts[::2] = [number.sub(b"\0", part) for part in parts[::2]]
        return b"".join(parts), numbers

    def undo(self, stream: Buffer, extent: Extent, run: Run) -> Buffer:
        dtype = np.dtype(f">u{self.word or 1}")
        values = [int(number[:6]) for number in self._split(stream)[1]]
        if len(values) * dtype.itemsize != extent.plain_size or max(values) > (np.iinfo(dtype).max if self.word else 1):
            raise ValueError(f"it does not have {extent.plain_size // dtype.itemsize} samples within its maxval")
        return np.array(values, dtype).tobytes()

    def learn(self, stream: Buffer, plain: Buffer, extent: Extent, run: Run) -> bytes:
        return self._split(stream)[0]

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        text = bytes(corrections.take(corrections.left))
        if self.word > 2 or text.count(0) * (self.word or 1) != len(plain):
            raise damaged("a span's text does not match its numbers")
        values = np.frombuffer(plain, f">u{self.word or 1}").tolist()
        return text.replace(b"%", b"%%").replace(b"\0", b"%d") % tuple(values)


@dataclass(frozen=True)
class Amendments(Coder):
    """For what a frame does not hold, such as the padding of rows and tiles. The corrections are bits to invert."""

    def undo(self, stream: Buffer, extent: Extent, run: Run) -> Buffer:
        return stream

    def learn(self, stream: Buffer, plain: Buffer, extent: Extent, run: Run) -> bytes:
        changes = np.frombuffer(stream, np.uint8) ^ np.frombuffer(plain, np.uint8)
        edges = np.flatnonzero(np.diff(changes != 0, prepend=False, append=False))
        if not len(edges):
            return b""
        apart = edges[2::2] - edges[1:-1:2] > _AMENDMENT_GAP
        starts = edges[::2][np.append(True, apart)].tolist()
        ends = edges[1::2][np.append(apart, True)].tolist()
        runs = zip([0, *ends], starts, ends, strict=False)
        return b"".join(varints(start - done) + sized(changes[start:end].data) for done, start, end in runs)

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
