"""Any codeword gives symbols, or a CtwiError. The input is a byte for each of _Choices, and then the codeword."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from random import Random
from typing import NamedTuple

import ctwimg

from . import Target

_METHODS = ("ctw", "ctm", "pcontext", "pcontext-first", "context")
_DEPTHS = (0, 1, 2, 5, 40, None)
_ALPHABETS = (1, 2, 3, 300)


class _Choices(NamedTuple):
    method: int
    depth: int
    alphabet: int
    past: int
    length: int


def _run(data: bytes) -> None:
    count = len(_Choices._fields)
    choices = _Choices(*data[:count].ljust(count, b"\0"))
    method = _METHODS[choices.method % len(_METHODS)]
    depths = _DEPTHS if method == "ctw" else _DEPTHS[:-1]  # only ctw may be unbounded
    with suppress(ctwimg.CtwiError):
        ctwimg.sequence.decode(
            data[count:],
            2 * choices.length,
            method=method,
            depth=depths[choices.depth % len(depths)],
            past=[0] * (choices.past % 4),
            alphabet=2 if method in ("ctw", "ctm") else _ALPHABETS[choices.alphabet % len(_ALPHABETS)],
        )


def _seeds() -> Iterator[bytes]:
    rng = Random(0)
    for method, depth in product(range(len(_METHODS)), range(len(_DEPTHS))):
        yield bytes([method, depth]) + rng.randbytes(40)


TARGET = Target(run=_run, seeds=_seeds, kernels=("weigh", "weigh_unbounded", "follow", "rank"), share=1)
