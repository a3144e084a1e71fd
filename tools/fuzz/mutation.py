"""libFuzzer's mutations, aimed at where our formats keep their settings."""

from random import Random

import atheris

_FRONT, _MOST_GROWTH = 48, 64


def mutated(data: bytes, rng: Random, *, may_resize: bool) -> bytes:
    """Half of the changes fall in the front, where a few bytes of settings stand before a long coded stream."""
    split = rng.choice((_FRONT, len(data)))
    old, rest = data[:split] or b"\0", data[split:]  # libFuzzer cannot mutate nothing
    new = atheris.Mutate(old, len(old) + (_MOST_GROWTH if may_resize else 0))
    return new + (b"" if may_resize else old[len(new) :]) + rest


def mostly_in_place(data: bytes, rng: Random) -> bytes:
    """Most changes keep the length, or the offsets and sizes around them would no longer hold."""
    return mutated(data, rng, may_resize=rng.random() < 0.2)
