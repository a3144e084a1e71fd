"""The scans of lossless JPEG and JPEG-LS. Their plain data is their samples, pixel by pixel and little-endian."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.errors import damaged
from ..._base.fields import Buffer, Cursor
from ..._base.native import Run, pointer, succeeded
from ..._core import ffi, lib
from .base import Coder
from .edits import edited
from .jpeg_scans import read_table

_LARGEST_SETTING = (1 << 31) - 1


@dataclass(frozen=True)
class SampleScan(Coder):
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

    def run_core(self, samples: np.ndarray, data: Buffer, tables: Cursor, run: Run, *, writing: bool) -> int | None:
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

    def usual_scan(self, plain: Buffer, tables: Cursor, most: int, run: Run) -> Buffer | None:
        if self.word not in (1, 2) or len(plain) % self.word or self.sign_bits > 16 or self.shift > 15:
            return None
        samples = np.frombuffer(plain, f"<u{self.word}").astype(np.uint16)
        if self.sign_bits:
            samples &= (1 << self.sign_bits) - 1
        samples >>= self.shift
        stream = np.empty(most, np.uint8).data
        size = self.run_core(samples, stream, tables, run, writing=True)
        return None if size is None else stream[:size]

    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        usual = self.usual_scan(plain, corrections, corrections.varint(most=2 * size), run)
        if usual is None:
            raise damaged("a scan is not valid")
        return edited(usual, corrections, run)


def _plan(kind: str, **settings: int) -> Any:
    return ffi.new(f"{kind} *", {name: min(value, _LARGEST_SETTING) for name, value in settings.items()})


@dataclass(frozen=True)
class LosslessScan(SampleScan):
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
class LsScan(SampleScan):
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
