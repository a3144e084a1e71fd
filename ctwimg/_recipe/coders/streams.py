"""The compressed streams that the C core rebuilds, but for deflate."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..._base.arithmetic import ceil_div
from ..._base.errors import damaged
from ..._base.fields import Buffer, Cursor
from ..._base.native import Run, call_core, pointer
from ..._core import ffi, lib
from .base import Coder

FAX_ROWS, FAX_1D, FAX_2D, FAX_GROUP4 = 0, 1, 2, 3
LONGEST_PLAIN = (1 << 32) - (1 << 18)
_LARGEST = (1 << 31) - 1  # of the settings that the core takes


@dataclass(frozen=True)
class Compressed(Coder):
    piece: int
    """The plain bytes of each of several streams, which stand back to back. 0 for one stream."""

    def call(
        self, name: str, plan: Any, plain: Any, stream: Any, ends: Any, data: Any, decoding: bool, run: Run
    ) -> tuple[bool, int]:
        """Whether the core could do it, and the size of the corrections as far as it came."""
        count = ceil_div(len(plain), self.piece) if self.piece else 1
        ends = np.array(ends or [len(stream)], np.uint64)
        if len(plain) > LONGEST_PLAIN or (len(ends) < count and not decoding):
            return False, 0
        plan.streams = {
            "plain": pointer(plain, "uint8_t"),
            "plain_size": len(plain),
            "piece": self.piece or max(len(plain), 1),
            "coded": pointer(stream, "uint8_t"),
            "coded_size": len(stream),
            "ends": pointer(ends, "uint64_t"),
        }
        job = ffi.new("ctwi_job *", {"decoding": decoding, "bytes": pointer(data, "uint8_t"), "size": len(data)})
        return call_core(name, plan, job, run) == lib.CTWI_OK, job.size

    def _redo(self, name: str, plan: Any, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        stream = np.zeros(size, np.uint8)
        if not self.call(name, plan, plain, stream, (), corrections.take(corrections.left), True, run)[0]:
            raise damaged(f"a {type(self).__name__} span is not valid")
        return stream.data


@dataclass(frozen=True)
class SimpleCoder(Compressed):
    NAME: ClassVar[str]

    @abstractmethod
    def _settings(self) -> dict[str, int]: ...

    def plan(self) -> Any:
        return ffi.new("ctwi_simple_plan *", {name: min(value, _LARGEST) for name, value in self._settings().items()})

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        return self._redo("simple", self.plan(), plain, corrections, size, run)


@dataclass(frozen=True)
class Lzw(SimpleCoder):
    NAME = "LZW"
    bits: int
    """Of a literal code."""
    tiff: int
    """1 for TIFF's bit order and early change of width, 0 for GIF's."""

    def _settings(self) -> dict[str, int]:
        return {"kind": lib.CTWI_LZW, "bits": self.bits, "variant": self.tiff}


@dataclass(frozen=True)
class PackBits(SimpleCoder):
    NAME = "PackBits"
    row: int

    def _settings(self) -> dict[str, int]:
        return {"kind": lib.CTWI_PACKBITS, "width": self.row}


@dataclass(frozen=True)
class BmpRuns(SimpleCoder):
    """The plain data has a byte for each pixel."""

    NAME = "run-length"
    width: int
    bits: int

    def _settings(self) -> dict[str, int]:
        return {"kind": lib.CTWI_BMP_RUNS, "width": self.width, "bits": self.bits}


@dataclass(frozen=True)
class Fax(SimpleCoder):
    NAME = "CCITT fax"
    width: int
    kind: int

    def _settings(self) -> dict[str, int]:
        return {"kind": lib.CTWI_FAX, "width": self.width, "variant": self.kind}


@dataclass(frozen=True)
class Rice(SimpleCoder):
    """The plain data is big-endian words."""

    NAME = "Rice"
    bits: int
    block: int
    """In words."""

    def _settings(self) -> dict[str, int]:
        return {"kind": lib.CTWI_RICE, "bits": self.bits, "width": self.block}


@dataclass(frozen=True)
class Nikon(SimpleCoder):
    """The plain data is little-endian words: the samples before the camera's curve, with none below 0."""

    NAME = "compressed raw"
    width: int
    bits: int
    lossless: int
    split: int
    """The row from which a coarser table applies, or 0."""
    start0: int
    start1: int
    start2: int
    start3: int

    def _settings(self) -> dict[str, int]:
        settings = {"bits": self.bits, "width": self.width, "variant": self.lossless, "split": self.split}
        return {"kind": lib.CTWI_NIKON, **settings}

    def plan(self) -> Any:
        plan = super().plan()
        plan.starts = [min(each, _LARGEST) for each in (self.start0, self.start1, self.start2, self.start3)]
        return plan


@dataclass(frozen=True)
class Sony(SimpleCoder):
    """The plain data is little-endian words: the samples before the camera's curve."""

    NAME = "compressed raw"

    def _settings(self) -> dict[str, int]:
        return {"kind": lib.CTWI_SONY}
