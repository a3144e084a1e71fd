"""Each module here defines one TARGET. This one must not import ctwimg, which is instrumented later."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from importlib import import_module
from pkgutil import iter_modules
from random import Random

from ..mutation import mostly_in_place

NAMES = sorted(module.name for module in iter_modules(__path__))


@dataclass(frozen=True, kw_only=True)
class Target:
    run: Callable[[bytes], None]
    """Takes any bytes. Whatever it raises is a failure."""
    seeds: Callable[[], Iterable[bytes]]
    kernels: tuple[str, ...]
    """The functions of the core that mutated inputs must reach, without their "ctwi_"."""
    share: int
    """Of the time, against the other targets'."""
    mutate: Callable[[bytes, Random], bytes] = mostly_in_place
    patches: Callable[[], AbstractContextManager[object]] = nullcontext


def load(name: str) -> Target:
    return import_module(f"{__name__}.{name}").TARGET
