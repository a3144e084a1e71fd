"""A checked sequence, and one pass of the C core over it."""

import operator
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import numpy as np

from .._base.native import pointer
from .._base.threads import Control, run_jobs
from .._core import ffi, lib

Symbols = Iterable[Any]
RECORD = np.dtype(
    [
        ("mantissa", "f8"),
        ("exponent", "i8"),
        ("counts", "i4", 2),
        ("children", "i4", 3),
        *((name, "i4") for name in ("parent", "depth", "position")),
    ]
)
_MOST_RECORDS = 1 << 29  # keeps every index within an int32


class Alphabet:
    """Either the numbers below a size, which may also be written as digits, or any distinct symbols in order."""

    def __init__(self, alphabet: int | Iterable[Hashable]) -> None:
        self.symbols = list(alphabet if isinstance(alphabet, Iterable) else range(alphabet))
        self._numbers = {symbol: number for number, symbol in enumerate(self.symbols)}
        if not self.symbols or len(self._numbers) < len(self.symbols):
            raise ValueError("an alphabet needs at least one symbol, and no symbol twice")
        if not isinstance(alphabet, Iterable):
            self._numbers |= {str(number): number for number in self.symbols[:10] if isinstance(number, int)}

    def numbers(self, symbols: Symbols | None) -> np.ndarray:
        if symbols is None:
            return np.zeros(0, np.uint32)
        try:
            return np.array([self._numbers[symbol] for symbol in symbols], np.uint32)
        except KeyError as error:
            raise ValueError(f"{error.args[0]!r} is not in the alphabet") from None


class Pass(NamedTuple):
    symbols: np.ndarray
    bits: float
    data: bytes
    records: int


def whole_number(name: str, value: int) -> int:
    number = operator.index(value)
    if not 0 <= number < _MOST_RECORDS:
        raise ValueError(f"{name} must be from 0 to {_MOST_RECORDS - 1}, not {number}")
    return number


def check_size(records: int) -> int:
    if records > _MOST_RECORDS:
        raise ValueError("the sequence is too long for this depth")
    return records


def new_records(count: int) -> np.ndarray:
    return np.zeros(check_size(count), RECORD)


def run_pass(
    call: Callable[[Any], int], past: np.ndarray, symbols: np.ndarray, depth: int, data: bytes | None = None
) -> Pass:
    """Encode `symbols` or, given `data`, decode as many. `call` runs the C function on a ctwi_sequence."""
    history = np.concatenate([past, symbols])
    check_size(len(history))
    # No decision costs over 31 bits, and no symbol has more than 32 decisions; untouched pages cost nothing.
    buffer = np.empty(124 * len(symbols) + 16, np.uint8) if data is None else np.frombuffer(data, np.uint8)

    def job(control: Control) -> Pass:
        sequence = ffi.new("ctwi_sequence *")
        sequence.symbols = pointer(history, "uint32_t")
        sequence.past = len(past)
        sequence.length = len(symbols)
        sequence.depth = depth
        sequence.decoding = data is not None
        sequence.bytes = pointer(buffer, "uint8_t")
        sequence.size = len(buffer)
        sequence.control = pointer(control.cells, "int64_t")
        if call(sequence) != lib.CTWI_OK:
            raise CancelledError
        return Pass(history[len(past) :], sequence.bits, buffer[: sequence.size].tobytes(), sequence.records)

    return run_jobs([(len(symbols), job)], 1, None)[0]


def weigh(
    past: np.ndarray, bits: np.ndarray, depth: int | None, weights: np.ndarray | None, data: bytes | None = None
) -> tuple[Pass, np.ndarray]:
    """One pass of CTW, and the tree that it leaves."""
    if depth is None:
        records = new_records(2 * len(bits))
        done = run_pass(lambda s: lib.ctwi_weigh_unbounded(s, pointer(records, "ctwi_record")), past, bits, 0, data)
        return done, records[1 : done.records]
    reach = min(depth, len(past) + len(bits))
    records = new_records(min(reach * len(bits) + 1, 2 << min(reach, 62)))
    arguments = pointer(weights, "double"), pointer(records, "ctwi_record")
    done = run_pass(lambda s: lib.ctwi_weigh(s, *arguments), past, bits, depth, data)
    return done, records[: done.records]
