"""The scans of lossless JPEG and JPEG-LS. Their plain data is their samples, pixel by pixel and little-endian."""

import re
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.errors import damaged
from ..._base.fields import Buffer, Cursor, varints
from ..._base.native import Run, pointer, succeeded
from ..._core import ffi, lib
from .base import CannotRebuild, Coder, Extent
from .edits import Edit, edited, write_edits
from .jpeg_scans import read_table

_RESTART = re.compile(rb"(?<=\xff[\xd0-\xd7])")
_LARGEST_SETTING = (1 << 31) - 1


@dataclass(frozen=True)
class _SampleScan(Coder):
    """The corrections are the size of what the core writes, any tables, and the edits that make that the stream."""

    columns: int
    components: int
    word: int
    """The bytes of a plain sample."""
    sign_bits: int
    """Unless it is 0, the plain samples are the scan's with this many bits taken as a signed number."""
    shift: int
    """The point transform."""

    @abstractmethod
    def _call(self, scan: Any, tables: Cursor) -> int: ...

    def _pass(self, samples: np.ndarray, data: Buffer, tables: Cursor, run: Run, *, writing: bool) -> int | None:
        """The size of the scan, if the core could do it."""
        rows, rest = divmod(len(samples), self.columns * self.components or len(samples) + 1)
        if rest or max(rows, self.columns, self.components) > _LARGEST_SETTING:
            return None
        scan = ffi.new("ctwi_sample_scan *", {"columns": self.columns, "rows": rows, "components": self.components})
        scan.samples = pointer(samples, "uint16_t")
        scan.writing = writing
        scan.bytes = pointer(data, "uint8_t")
        scan.size = len(data)
        scan.control = pointer(run.control.cells, "int64_t")
        return int(scan.size) if succeeded(self._call(scan, tables)) else None

    def undo(self, stream: Buffer, extent: Extent, run: Run) -> Buffer:
        samples = np.zeros(extent.plain_size // self.word, np.uint16)
        if self._pass(samples, stream, Cursor(extent.tables, "a scan"), run, writing=False) is None:
            raise ValueError("one of its scans is damaged or cut short")
        if int(samples.max()) << self.shift >> (self.sign_bits or 8 * self.word):
            raise ValueError("its samples are deeper than it declares")
        samples <<= self.shift
        if self.sign_bits:
            sign = np.uint16(1 << self.sign_bits - 1)
            samples = (samples ^ sign) - sign
        return samples.astype(f"<u{self.word}", copy=False).view(np.uint8).data

    def _written(self, plain: Buffer, tables: Cursor, most: int, run: Run) -> Buffer | None:
        if self.word not in (1, 2) or len(plain) % self.word or self.sign_bits > 16 or self.shift > 15:
            return None
        samples = np.frombuffer(plain, f"<u{self.word}").astype(np.uint16)
        if self.sign_bits:
            samples &= (1 << self.sign_bits) - 1
        samples >>= self.shift
        stream = np.empty(most, np.uint8).data
        size = self._pass(samples, stream, tables, run, writing=True)
        return None if size is None else stream[:size]

    def learn(self, stream: Buffer, plain: Buffer, extent: Extent, run: Run) -> bytes:
        usual = self._written(plain, Cursor(extent.tables, "a scan"), 2 * len(stream), run)
        if usual is None:
            raise CannotRebuild
        edits = write_edits(_edits(bytes(usual), bytes(stream)))
        if len(edits) > len(stream) // 2 + 16:
            raise CannotRebuild
        return varints(len(usual)) + extent.tables + edits

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        usual = self._written(plain, corrections, corrections.varint(most=2 * size), run)
        if usual is None:
            raise damaged("a scan is not valid")
        return edited(usual, corrections, run)


def _edits(usual: bytes, stream: bytes) -> Iterator[Edit]:
    """Writers differ only in how they end each restart interval."""
    if usual == stream:
        return
    ours, kept = _RESTART.split(usual), 0
    theirs = _RESTART.split(stream, len(ours) - 1) if len(ours) > 1 else [stream]
    if len(ours) != len(theirs):
        raise CannotRebuild
    for one, other in zip(ours, theirs, strict=True):
        same = _common_start(one, other)
        ending = _common_start(one[same:][::-1], other[same:][::-1])
        kept += same
        if one != other:
            yield Edit(kept, len(one) - same - ending, other[same : len(other) - ending])
            kept = ending


def _common_start(first: bytes, second: bytes) -> int:
    size = min(len(first), len(second))
    differs = np.frombuffer(first, np.uint8, size) != np.frombuffer(second, np.uint8, size)
    return int(differs.argmax()) if differs.any() else size


def _plan(kind: str, **settings: int) -> Any:
    return ffi.new(f"{kind} *", {name: min(value, _LARGEST_SETTING) for name, value in settings.items()})


@dataclass(frozen=True)
class LosslessScan(_SampleScan):
    precision: int
    """After the point transform."""
    predictor: int
    restart_rows: int

    def _call(self, scan: Any, tables: Cursor) -> int:
        plan = _plan(
            "ctwi_lossless_plan", precision=self.precision, predictor=self.predictor, restart_rows=self.restart_rows
        )
        plan.tables = [read_table(tables) for _ in range(min(self.components, len(plan.tables)))]
        return int(lib.ctwi_lossless_scan(plan, scan))


@dataclass(frozen=True)
class LsScan(_SampleScan):
    by_sample: int
    maximum: int
    tolerance: int
    threshold1: int
    threshold2: int
    threshold3: int
    reset: int

    def _call(self, scan: Any, tables: Cursor) -> int:
        plan = _plan(
            "ctwi_ls_plan", by_sample=self.by_sample, maximum=self.maximum, tolerance=self.tolerance, reset=self.reset
        )
        plan.thresholds = [min(each, _LARGEST_SETTING) for each in (self.threshold1, self.threshold2, self.threshold3)]
        return int(lib.ctwi_ls_scan(plan, scan))
