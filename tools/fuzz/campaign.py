"""One target's run: libFuzzer's two callbacks, and the count of the kernels that mutated inputs have reached."""

import os
import time
import zlib
from collections import Counter, defaultdict
from random import Random
from typing import NoReturn

from . import sanitised
from .internals import available_isas
from .targets import Target

UNREACHED = 3
"""The exit status if a kernel was never reached. Neither libFuzzer nor a sanitiser uses it."""
_OVERTIME_SECONDS = 60  # for reaching them all, so that a short run on a busy machine does not fail by bad luck
_SHARE_OF_RAREST = 0.25
# The portable kernels are much slower than the others, so they get fewer inputs.
_ISA_LOTS = [*available_isas()[:-1] * 8, "portable"]


class Campaign:
    """It ends the process itself, because libFuzzer's clock would count the seeds' time too."""

    def __init__(self, name: str, target: Target, seeds: set[bytes], seconds: float) -> None:
        self._name, self._target, self._seconds = name, target, seconds
        self._seeds = seeds | {b""}  # libFuzzer tries the empty input first
        self._seeds_reaching = defaultdict[str, list[bytes]](list)
        self._start: float | None = None
        self._inputs = 0
        self._reached = Counter[str]()

    def mutate(self, data: bytes, most: int, seed: int) -> bytes:
        """libFuzzer favours its latest finds, which mostly end in a parser's errors. The kernels need a share too."""
        rng = Random(seed)
        seeds = self._seeds_reaching[min(self._target.kernels, key=self._reached.__getitem__)]
        if seeds and rng.random() < _SHARE_OF_RAREST:
            (data,) = rng.choices(seeds, [1 / (len(each) + 200) for each in seeds])  # short ones are quick
        return self._target.mutate(data, rng)[:most]

    def run(self, data: bytes) -> None:
        # By the input, so that one which is kept in the corpus reaches the same code again.
        os.environ["CTWIMG_ISA"] = _ISA_LOTS[zlib.crc32(data) % len(_ISA_LOTS)]
        sanitised.called.clear()
        self._target.run(data)
        if data not in self._seeds:
            self._count_mutated_input()
        elif self._start is None:
            for kernel in sanitised.called:
                self._seeds_reaching[kernel].append(data)

    def _count_mutated_input(self) -> None:
        self._start = self._start or time.monotonic()
        self._inputs += 1
        self._reached.update(sanitised.called)
        unreached = [kernel for kernel in self._target.kernels if not self._reached[kernel]]
        elapsed = time.monotonic() - self._start
        if elapsed >= self._seconds + (_OVERTIME_SECONDS if unreached else 0):
            self._finish(elapsed, unreached)

    def _finish(self, elapsed: float, unreached: list[str]) -> NoReturn:
        counts = ", ".join(f"{kernel} {self._reached[kernel]}" for kernel in self._target.kernels)
        print(f"{self._name}: {self._inputs} mutated inputs in {elapsed:.0f} s, which reached {counts}", flush=True)
        if unreached:
            print(f"{self._name} FAILED: no mutated input reached {', '.join(unreached)}", flush=True)
        os._exit(UNREACHED if unreached else 0)
