"""Functions that can be paused."""

from collections.abc import Generator
from typing import TypeVar

_T = TypeVar("_T")

Steps = Generator[None, None, _T]
"""A function that yields where it may be paused. If it is never resumed, it can be run again from the start."""


def completed(steps: Steps[_T]) -> _T:
    """Without a pause."""
    while True:
        try:
            next(steps)
        except StopIteration as end:
            result: _T = end.value
            return result
