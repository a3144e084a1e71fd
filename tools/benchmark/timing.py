"""CPU time, and checked round trips of whole files."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import ctwimg


class Trip(NamedTuple):
    size: int
    there: float
    back: float


FileCodec = tuple[Callable[[bytes], Any], Callable[[bytes], Any]]


def timed(function: Callable[..., Any], *arguments: Any, repeats: int = 1, **options: Any) -> tuple[Any, float]:
    """The result, and the least CPU time that it took."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = function(*arguments, **options)
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def ours(effort: str) -> FileCodec:
    return partial(ctwimg.compress, effort=effort, threads=1), partial(ctwimg.restore, threads=1)


def round_trip(codec: FileCodec, data: bytes, repeats: int = 1) -> Trip:
    packed, there = timed(codec[0], data, repeats=repeats)
    restored, back = timed(codec[1], bytes(packed), repeats=repeats)
    if bytes(restored) != data:
        raise ValueError("a round trip failed")
    return Trip(len(packed), there, back)
