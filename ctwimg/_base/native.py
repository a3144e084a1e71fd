"""Calls into the C core: the instruction set, the job and its buffers."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._core import ffi, lib
from .budget import Budget
from .errors import CtwiError, damaged
from .fields import Buffer
from .limits import enforce
from .threads import Control, run_jobs

ISAS = {"avx512": lib.CTWI_AVX512, "avx2": lib.CTWI_AVX2, "neon": lib.CTWI_NEON, "portable": lib.CTWI_PORTABLE}
_ALIGNMENT = 64
_T = TypeVar("_T")


class Shape(NamedTuple):
    height: int
    width: int
    maxima: tuple[int, ...]
    """Each channel's samples lie in 0 .. its maximum, which is at least 1."""

    @property
    def dimensions(self) -> tuple[int, int, int]:
        return len(self.maxima), self.height, self.width

    @property
    def pixels(self) -> int:
        return self.height * self.width


@dataclass(frozen=True)
class Run:
    """What accompanies one tile through the coders."""

    control: Control = field(default_factory=Control)
    budget: Budget | None = None
    """Set when decoding."""
    cost: np.ndarray | None = None
    """float32 (height, width), to which an encoder adds the bits that each pixel took."""
    threads: int = 1
    """How many this one job may use."""

    def side_by_side(self, jobs: Sequence[tuple[int, Callable[["Run"], _T]]]) -> list[_T]:
        """As run_jobs does. They stop when this job is told to."""
        if self.threads == 1:
            return [job(self) for _, job in jobs]

        def alone(job: Callable[[Run], _T], control: Control) -> _T:
            return job(replace(self, control=control, threads=1))

        return run_jobs(
            [(size, partial(alone, job)) for size, job in jobs], self.threads, lambda _: self.control.check()
        )

    def charge_values(self, count: int) -> None:
        if self.budget:
            self.budget.charge_values(count)


@cache
def available_isas() -> tuple[str, ...]:
    """The fastest first."""
    return tuple(name for name, isa in ISAS.items() if lib.ctwi_isa_available(isa))


def current_isa() -> str:
    name = os.environ.get("CTWIMG_ISA") or available_isas()[0]
    if name not in available_isas():
        raise CtwiError(f"CTWIMG_ISA is {name!r}, but this machine runs only {', '.join(available_isas())}")
    return name


@contextmanager
def default_rounding() -> Iterator[None]:
    """A plan's constants are rounded to floats here, so the host's rounding mode must not reach them."""
    saved = ffi.new("ctwi_saved_mode *")
    lib.ctwi_enter_default_mode(saved)
    try:
        yield
    finally:
        lib.ctwi_leave_default_mode(saved)


def _unless_cancelled(result: int) -> int:
    if result == lib.CTWI_CANCELLED:
        raise CancelledError
    return int(result)


def succeeded(result: int) -> bool:
    """Of a ctwi_result."""
    return bool(_unless_cancelled(result) == lib.CTWI_OK)


def aligned_zeros(count: int, dtype: type) -> np.ndarray:
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + _ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype)


def pointer(array: np.ndarray | Buffer | None, ctype: str) -> Any:
    """Valid while the array lives."""
    return ffi.NULL if array is None else ffi.from_buffer(f"{ctype}[]", array)


class Plan:
    """A kernel's C struct, and the arrays that it points into."""

    def __init__(self, kernel: str, fields: dict[str, Any] | None = None) -> None:
        self.kernel = kernel
        self.c = ffi.new(f"ctwi_{kernel}_plan *", fields)
        self._arrays: list[np.ndarray | None] = []

    def own(self, array: np.ndarray | None, ctype: str) -> Any:
        """A pointer that is valid for as long as the plan."""
        self._arrays.append(array)
        return pointer(array, ctype)


class Incompressible(Exception):
    """The coded samples would take more room than the samples themselves."""


def encode_samples(plan: Plan, samples: np.ndarray, shape: Shape, run: Run) -> bytes:
    """`samples` is contiguous, and laid out as csrc/ctwimg.h says for the method."""
    out = np.empty(samples.nbytes + 64, np.uint8)
    size = _call(plan, samples, shape, out, False, run)
    if size is None:
        raise Incompressible
    return out[:size].tobytes()


def decode_samples(plan: Plan, data: Buffer, samples: np.ndarray, shape: Shape, run: Run) -> None:
    _call(plan, samples, shape, data, True, run)


def _call(plan: Plan, samples: np.ndarray, shape: Shape, data: Any, decoding: bool, run: Run) -> int | None:
    job = ffi.new("ctwi_job *")
    job.height, job.width, maxima = shape
    job.channels = len(maxima)
    job.maximum = maxima
    job.samples, job.cost = pointer(samples, "uint8_t"), pointer(run.cost, "float")
    job.decoding = decoding
    job.bytes = pointer(data, "uint8_t")
    job.size = len(data)
    if not decoding:
        links = np.empty(len(data) // 2, np.uint32)  # only what is written takes memory
        job.links = pointer(links, "uint32_t")
    result = call_core(plan.kernel, plan.c, job, run)
    if result not in (lib.CTWI_OK, lib.CTWI_FULL):
        raise damaged(f"a {plan.kernel} {'plan' if result == lib.CTWI_BAD_PLAN else 'stream'} is not valid")
    return job.size if result == lib.CTWI_OK else None


def call_core(name: str, plan: Any, job: Any, run: Run) -> int:
    """Give the job its workspace, run it and return the ctwi_result."""
    job.isa = ISAS[current_isa()]
    job.control = pointer(run.control.cells, "int64_t")
    needed = getattr(lib, f"ctwi_{name.partition('_')[0]}_memory")(plan, job)
    if not needed:
        return int(lib.CTWI_BAD_PLAN)
    if run.budget:
        enforce(run.budget.limits, "model_bytes", needed)
    workspace = np.zeros(needed, np.uint8)  # NumPy asks for huge pages, which the hash tables need
    job.workspace = pointer(workspace, "uint8_t")
    return _unless_cancelled(getattr(lib, f"ctwi_{name}")(plan, job))
