"""The inputs that tools.fuzz tries, inside its sanitised process."""

import faulthandler
import os
import random
import time
from collections import Counter, defaultdict
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from build_ffi import ROOT
from ctwimg import CtwiError, Limits, compress, decode, encode, restore, sequence
from ctwimg._archive.compressing import compress_file
from ctwimg._archive.opening import open_picture
from ctwimg._archive.storing import Settings
from ctwimg._base import native
from ctwimg._base.budget import Budget
from ctwimg._base.fields import Cursor
from ctwimg._base.numbers import CODINGS
from ctwimg._base.options import EFFORTS, METHODS
from ctwimg._encoder.wire.recipe import write_span
from ctwimg._file.metadata import NotesTable
from ctwimg._file.reader import Reader
from ctwimg._recipe.blocks import read_blocks
from ctwimg._recipe.coders.sample_scans import LosslessScan, LsScan
from ctwimg._recipe.frame_cache import FrameCache
from ctwimg._recipe.runner import RecipeInputs, Runner
from ctwimg._recipe.spans import read_span

_LIMITS = Limits(
    pixels=1 << 17,
    frames=99,
    image_bytes=1 << 19,
    metadata_bytes=1 << 20,
    model_bytes=1 << 27,
    original_bytes=1 << 20,
    span_bytes=1 << 22,
)
_LONGEST_SECONDS = 120
# No other source has a stream that is long enough to be cut.
_IN_PARTS, _WEIGHT_OF_PARTS = ("parts-large.png.ctwi", "ladder-large.png.ctwi"), 4
_TO_REACH = {*list(CODINGS)[1:], "sequence", "deflate", "simple", LosslessScan.__name__, LsScan.__name__}


def _mutated(data: bytes, start: int, rng: random.Random) -> bytes:
    """Most changes keep the length and fall near `start`, or few would get past the parser."""
    out = bytearray(data)
    for _ in range(rng.choice((1, 1, 2, 3, 8))):
        at = min(start + int(rng.expovariate(1 / rng.choice((12, 40, len(data))))), len(out) - 1)
        kind = rng.random()
        size = min(rng.choice((1, 4, 64, 4096)), len(out) - at)
        if kind < 0.35:
            out[at] ^= 1 << rng.randrange(8)
        elif kind < 0.7:
            out[at] = rng.choice((0, 1, 2, 3, 4, 5, 16, 22, 63, 127, 128, 255, out[at] + 1, out[at] - 1)) % 256
        elif kind < 0.97:
            out[at : at + size] = rng.choice((rng.randbytes(size), bytes(size), b"\xff" * size))
        else:
            out[at : at + size] = rng.randbytes(rng.randrange(1, 9))
    return bytes(out)


class _Fuzzer:
    """Each public method tries one input."""

    def __init__(self, seed: int, keep: Path) -> None:
        self.rng = random.Random(seed)
        self.counts = Counter[str]()
        self._keep = keep
        self._golden = import_module("tests.make_golden")
        self._sources = [
            *import_module("tests.files").examples().values(),
            *import_module("tests.odd_files").oddities().values(),
            *import_module("tests.packed_files").examples().values(),
        ]
        self._files = [path.read_bytes() for path in sorted((ROOT / "tests" / "golden").rglob("*.ctwi"))]
        self._reaching = defaultdict[str, list[bytes]](list)
        readers = (Reader(compress(data, effort="fast")) for data in self._sources)
        self._recipes = [reader for reader in readers if reader.layouts]
        for name in _IN_PARTS:
            file = (ROOT / "tests" / "golden" / "3" / name).read_bytes()
            self._recipes += [Reader(file)] * _WEIGHT_OF_PARTS
            self._sources.append(restore(file))

    def damage_a_file(self) -> None:
        """Every other time, one that reaches the kernel that has been called least."""
        rarest = min(self._reaching, key=self.counts.__getitem__, default="")
        files = self._reaching[rarest] if rarest and self.rng.random() < 0.5 else self._files
        (file,) = self.rng.choices(files, [1 / (len(data) + 200) for data in files])
        seed = Reader(file)
        before = self.counts.copy()
        starts = [entry.start for entries in seed.header.tiles for entry in entries]
        data = self._mutated(file, self.rng.choice(starts) if starts and self.rng.random() < 0.7 else 6)
        with suppress(CtwiError):
            open_picture(data, _LIMITS).frames(threads=1)
        if files is self._files:
            for kernel in self.counts - before:
                self._reaching[kernel].append(file)
        if seed.metadata:
            with suppress(CtwiError):
                NotesTable(self._mutated(seed.metadata, 0), len(seed), seed.new_budget())[len(seed) - 1]

    def damage_a_recipe(self) -> None:
        reader = self.rng.choice(self._recipes)
        spans = b"".join(
            part for span in read_blocks(reader.recipe(), reader.new_budget()) for part in write_span(span)
        )
        cursor = Cursor(self._mutated(spans, self.rng.randrange(len(spans))), "the recipe")
        inputs = RecipeInputs(reader.layouts, _frames_of(reader), reader.metadata)
        budget = Budget.for_ctwi(len(spans), _LIMITS)
        damaged = iter(lambda: read_span(cursor, budget) if cursor.left else None, None)
        with suppress(CtwiError):
            for _ in Runner(inputs, budget, 1, None).run(damaged, 1 << 20):
                self.counts["spans"] += 1

    def damage_a_source(self) -> None:
        source = self.rng.choice(self._sources)
        data = self._mutated(source, self.rng.choice((0, self.rng.randrange(len(source)))))
        packed = b"".join(compress_file(data, None, Settings("fast", "auto", 1, _LIMITS)).parts)
        if restore(packed, threads=1) != data:
            raise AssertionError("a file did not come back")
        with suppress(CtwiError):
            open_picture(packed, _LIMITS).frames(threads=1)

    def round_trip(self) -> None:
        rng = self.rng
        shape = rng.randint(1, 40), rng.randint(1, 80), rng.randint(1, 5)
        pixels = np.frombuffer(rng.randbytes(4 * int(np.prod(shape))), "u4").reshape(shape) >> rng.randrange(32)
        pixels = np.sort(pixels, rng.randrange(2)).astype(rng.choice(("u1", "u2", "u4")))
        pixels = pixels.view(f"f{pixels.itemsize}") if pixels.itemsize > 1 and rng.random() < 0.3 else pixels
        options: dict[str, Any] = {"effort": rng.choice(EFFORTS[:2]), "method": rng.choice(METHODS)}
        with self._golden.patched(rng.choice(({}, self._golden.BYTE_NETWORKS))):
            data = encode(pixels, stack=rng.random() < 0.3, **options)
        self._keep.write_bytes(data)
        if decode(data).tobytes() != pixels.tobytes():
            raise AssertionError("a round trip changed the pixels")

    def decode_a_sequence(self) -> None:
        rng = self.rng
        method = rng.choice(("ctw", "ctm", "pcontext", "pcontext-first", "context"))
        depth = rng.choice((0, 1, 5, 40, None if method == "ctw" else 2))
        options = {} if method.startswith("ct") else {"alphabet": rng.choice((1, 2, 3, 300))}
        data = rng.randbytes(rng.randrange(60))
        self._keep.write_bytes(data)
        with suppress(CtwiError):
            sequence.decode(
                data, rng.randrange(300), depth=depth, past=[0] * rng.randrange(4), method=method, **options
            )
            self.counts["sequence"] += 1

    def _mutated(self, data: bytes, start: int) -> bytes:
        data = _mutated(data, start, self.rng)
        self._keep.write_bytes(data)
        return data


@cache
def _frames_of(reader: Reader) -> FrameCache:
    return FrameCache(reader, 1)


def fuzz(seconds: float, seed: int, keep: Path) -> None:
    fuzzer = _Fuzzer(seed, keep)
    call = native.call_core
    rng, counts = fuzzer.rng, fuzzer.counts
    actions = (
        fuzzer.damage_a_file,
        fuzzer.damage_a_recipe,
        fuzzer.damage_a_source,
        fuzzer.round_trip,
        fuzzer.decode_a_sequence,
    )

    def counting(name: str, *arguments: Any) -> int:
        counts[name] += 1
        return call(name, *arguments)

    def counting_scans(coder: Any) -> Any:
        def counted(*arguments: Any, call: Any = coder._call) -> Any:
            counts[coder.__name__] += 1
            return call(*arguments)

        return patch.object(coder, "_call", counted)

    end = time.monotonic() + seconds
    golden = import_module("tests.make_golden")
    with (
        golden.patched(golden.SMALL_PARTS),
        patch("ctwimg._file.container.check_sum"),
        patch("ctwimg._file.reader.check_sum"),
        patch("ctwimg._formats.png.reader.is_intact"),
        patch.object(native, "call_core", counting),
        patch("ctwimg._recipe.coders.streams.call_core", counting),
        counting_scans(LosslessScan),
        counting_scans(LsScan),
    ):
        while time.monotonic() < end or not counts.keys() >= _TO_REACH:
            faulthandler.dump_traceback_later(_LONGEST_SECONDS, exit=True)
            os.environ["CTWIMG_ISA"] = rng.choice([*native.available_isas()[:-1] * 8, "portable"])
            rng.choices(actions, (30, 60, 20, 1, 3))[0]()
            counts["inputs"] += 1
    faulthandler.cancel_dump_traceback_later()
    keep.unlink()
    print(f"no failures in {counts.pop('inputs')} inputs; calls into the core: {dict(counts)}")
