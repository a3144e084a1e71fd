"""Encoding, decoding and ideal code lengths."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.errors import CtwiError
from .._base.native import pointer
from .._core import lib
from ._job import Alphabet, Pass, Symbols, check_size, new_records, run_pass, weigh, whole_number
from ._tree import ContextTree

_RANKINGS = {
    "pcontext": lib.CTWI_TIES_ALPHABETICAL,
    "pcontext-first": lib.CTWI_TIES_FIRST_SEEN,
    "context": lib.CTWI_UNRANKED,
}
_METHODS = ("ctw", "ctm", *_RANKINGS)


class _Coder:
    def __init__(
        self,
        *,
        depth: int | None,
        past: Symbols | None = None,
        method: str = "ctw",
        weights: Sequence[float] | None = None,
        alphabet: int | Iterable[Hashable] = 2,
        gamma: float = 0.1,
    ) -> None:
        if method not in _METHODS:
            raise ValueError(f"method must be one of {', '.join(_METHODS)}, not {method!r}")
        if depth is None and method != "ctw":
            raise ValueError(f"only ctw has an unbounded depth: give {method} a depth")
        self.alphabet = Alphabet(alphabet)
        self.method = method
        self.gamma = gamma
        self.depth = None if depth is None else whole_number("depth", depth)
        self.past = self.alphabet.numbers(past)
        self.weights = None if weights is None else np.array(weights, float)
        if method not in _RANKINGS and len(self.alphabet.symbols) != 2:
            raise ValueError(f"{method} codes binary sequences: use pcontext for other alphabets")
        if not 0 < gamma < 64:
            raise ValueError(f"gamma must lie between 0 and 64, not {gamma}")
        if self.weights is not None and not (
            method == "ctw" and self.weights.shape == (depth,) and np.all((self.weights > 1e-100) & (self.weights < 1))
        ):
            raise ValueError("weights are for ctw: one for each depth below the last, each between 0 and 1")

    def run(self, symbols: np.ndarray, data: bytes | None = None) -> Pass:
        if self.method == "ctw":
            return weigh(self.past, symbols, self.depth, self.weights, data)[0]
        if self.method != "ctm":
            return self.rank(symbols, data)[0]
        return self._encode_in_two_passes(symbols) if data is None else self._decode_with_model(symbols, data)

    def rank(self, symbols: np.ndarray, data: bytes | None = None) -> tuple[Pass, np.ndarray]:
        depth = self.depth or 0
        size = len(self.alphabet.symbols)
        indices = np.zeros(len(symbols), np.uint32)
        check_size((depth + 1) * len(symbols))

        def call(sequence: Any) -> int:
            workspace = np.zeros(lib.ctwi_rank_memory(sequence, size), np.uint8)
            buffers = pointer(indices, "uint32_t"), pointer(workspace, "uint8_t")
            return int(lib.ctwi_rank(sequence, size, _RANKINGS[self.method], self.gamma, *buffers))

        past = np.concatenate([np.zeros(depth, np.uint32), self.past])[len(self.past) :]
        return run_pass(call, past, symbols, depth, data), indices

    def _encode_in_two_passes(self, bits: np.ndarray) -> Pass:
        """The model in the natural code, padded to a byte, then the sequence under it."""
        depth = self.depth or 0
        leaves = set(ContextTree(bits, depth=depth, past=self.past).maximize())
        splits, tree = _grow(depth, lambda node: node not in leaves)
        done = run_pass(partial(_follow, tree), self.past, bits, depth, None)
        return done._replace(
            bits=done.bits + len(splits), data=np.packbits(np.array(splits, bool)).tobytes() + done.data
        )

    def _decode_with_model(self, bits: np.ndarray, data: bytes) -> Pass:
        depth, received = self.depth or 0, iter(np.unpackbits(np.frombuffer(data, np.uint8)))
        try:
            splits, tree = _grow(depth, lambda node: bool(next(received)))
        except StopIteration:
            raise CtwiError("the data ends inside the description of its model") from None
        return run_pass(partial(_follow, tree), self.past, bits, depth, data[ceil_div(len(splits), 8) :])


def _follow(tree: np.ndarray, sequence: Any) -> int:
    return int(lib.ctwi_follow(sequence, pointer(tree, "ctwi_record")))


def _grow(depth: int, splits_at: Callable[[str], bool]) -> tuple[list[bool], np.ndarray]:
    """Ask of each node above full depth, depth first, whether it splits. Returns the answers and the tree."""
    answers, children, pending = [], [(0, 0)], [("", 0)]
    while pending:
        node, at = pending.pop()
        if len(node) < depth:
            answers.append(splits_at(node))
            if answers[-1]:
                children[at] = len(children), len(children) + 1
                children += [(0, 0)] * 2
                pending += [(f"{symbol}{node}", children[at][symbol]) for symbol in (1, 0)]
    tree = new_records(len(children))
    tree["children"][:, :2] = children
    return answers, tree


def code_length(
    bits: Symbols, *, depth: int | None, past: Symbols | None = None, method: str = "ctw", **options: Any
) -> float:
    """The ideal code length of a sequence, in bits.

    `past` lists the earlier symbols, oldest first; what it leaves out is unknown. `depth=None` is unbounded.
    `method` is "ctw", "ctm", "pcontext", "pcontext-first" or "context". The options are `weights` for ctw, and
    `alphabet` and `gamma` for the last three.
    """
    coder = _Coder(depth=depth, past=past, method=method, **options)
    return coder.run(coder.alphabet.numbers(bits)).bits


def encode(
    bits: Symbols, *, depth: int | None, past: Symbols | None = None, method: str = "ctw", **options: Any
) -> bytes:
    """The bare codeword, with the arguments of code_length. It holds neither those, the length nor a checksum."""
    coder = _Coder(depth=depth, past=past, method=method, **options)
    return coder.run(coder.alphabet.numbers(bits)).data


def decode(
    data: bytes, length: int, *, depth: int | None, past: Symbols | None = None, method: str = "ctw", **options: Any
) -> list[Any]:
    """The `length` symbols that encode was given with the same arguments."""
    coder = _Coder(depth=depth, past=past, method=method, **options)
    numbers = coder.run(np.zeros(whole_number("length", length), np.uint32), bytes(memoryview(data))).symbols
    return [coder.alphabet.symbols[number] for number in numbers]


def ranks(
    symbols: Symbols, *, depth: int = 0, past: Symbols | None = None, method: str = "pcontext", **options: Any
) -> list[int]:
    """Each symbol's index, from 1, in the sequential ranking of its context of length `depth`."""
    if method not in _RANKINGS:
        raise ValueError(f"method must be one of {', '.join(_RANKINGS)}, not {method!r}")
    coder = _Coder(depth=depth, past=past, method=method, **options)
    return [int(index) + 1 for index in coder.rank(coder.alphabet.numbers(symbols))[1]]
