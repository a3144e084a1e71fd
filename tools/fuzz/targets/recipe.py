"""A .ctwi file whose recipe is mutated gives an original, or a CtwiError."""

from collections.abc import Iterator
from contextlib import suppress
from random import Random

import ctwimg

from ..internals import example_files, golden_files, tiles_decoded_once
from ..limits import LIMITS
from ..mutation import mostly_in_place, mutated
from ..parts import Parts, recipe_of, spans_of
from . import Target


def _run(data: bytes) -> None:
    with suppress(ctwimg.CtwiError):
        ctwimg.restore(data, threads=1, limits=LIMITS)


def _seeds() -> Iterator[bytes]:
    """The recipes of earlier releases, and those that this one writes."""
    yield from (file for file in golden_files() if ctwimg.inspect(file).original)
    yield from (ctwimg.compress(source, effort="fast", threads=1) for source in example_files())


def _mutate(data: bytes, rng: Random) -> bytes:
    try:
        parts = Parts(data)
        spans = spans_of(parts.recipe)
    except ctwimg.CtwiError:
        return mutated(data, rng, may_resize=False)
    parts.recipe = recipe_of(mostly_in_place(spans, rng))
    # Spans may then grow. The original's size and checksum are compared only after all of them have run.
    parts.original_size = LIMITS.original_bytes
    return parts.joined()


TARGET = Target(
    run=_run,
    seeds=_seeds,
    kernels=("deflate", "simple", "filter", "write_scan", "lossless_scan", "ls_scan"),
    share=4,
    mutate=_mutate,
    patches=tiles_decoded_once,
)
