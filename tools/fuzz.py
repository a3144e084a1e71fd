"""Fuzzes the container and every C decoder under ASan and UBSan: ``python -m tools.fuzz --seconds 1200``.

It builds a sanitised copy of the package with gcc, and mutates the golden files with every checksum bypassed. Anything
but a result or a CtwiError is a failure; the input is then in the file that --keep names.
"""

import argparse
import faulthandler
import os
import random
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from build_ffi import ROOT, builder

from .compilers import compile_core

_SANITISERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
_LONGEST_SECONDS = 120


def _run_sanitised() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        shutil.copytree(ROOT / "ctwimg", folder / "ctwimg", ignore=shutil.ignore_patterns("*.so", "__pycache__"))
        builder.emit_c_code(str(folder / "_core.c"))
        flags = [*_SANITISERS, "-O1", "-g1", "-fPIC", "-DCTWI_GUARD_WORKSPACE", f"-I{sysconfig.get_path('include')}"]
        objects = compile_core("gcc", flags, folder, [folder / "_core.c"])
        subprocess.run(["gcc", "-shared", *_SANITISERS, *objects, "-o", folder / "ctwimg" / "_core.so"], check=True)
        runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
        settings = {"LD_PRELOAD": runtime, "ASAN_OPTIONS": "detect_leaks=0", "PYTHONMALLOC": "malloc"}
        settings["PYTHONPATH"] = os.pathsep.join([scratch, str(ROOT)])
        command = [sys.executable, "-P", "-m", "tools.fuzz", "--inside", *sys.argv[1:]]
        return subprocess.run(command, env=os.environ | settings).returncode


def _mutated(data: bytes, start: int, rng: random.Random) -> bytes:
    """Most changes keep the length and fall near `start`, or few would get past the parser."""
    out = bytearray(data)
    for _ in range(rng.choice((1, 1, 2, 3, 8))):
        at = min(start + int(rng.expovariate(1 / rng.choice((12, 40, len(data))))), len(out) - 1)
        kind, size = rng.random(), min(rng.choice((1, 4, 64, 4096)), len(out) - at)
        if kind < 0.35:
            out[at] ^= 1 << rng.randrange(8)
        elif kind < 0.7:
            out[at] = rng.choice((0, 1, 2, 3, 4, 5, 16, 22, 63, 127, 128, 255, out[at] + 1, out[at] - 1)) % 256
        elif kind < 0.97:
            out[at : at + size] = rng.choice((rng.randbytes(size), bytes(size), b"\xff" * size))
        else:
            out[at : at + size] = rng.randbytes(rng.randrange(1, 9))
    return bytes(out)


def _fuzz(seconds: float, seed: int, keep: Path) -> None:
    from ctwimg import CtwiError, Limits, decode, encode, sequence
    from ctwimg._base import native
    from ctwimg._base.options import CODINGS, EFFORTS, METHODS
    from ctwimg._file.metadata import NotesTable
    from ctwimg._file.reader import Reader

    rng, counts, call = random.Random(seed), Counter[str](), native._call
    limits = Limits(pixels=1 << 17, image_bytes=1 << 19, metadata_bytes=1 << 20, model_bytes=1 << 27)
    seeds = [Reader(path.read_bytes()) for path in sorted((ROOT / "tests" / "golden").glob("*.ctwi"))]
    files = [bytes(reader._data) for reader in seeds]
    chances = [1 / (len(data) + 200) for data in files]

    def counting(method: str, *arguments: Any) -> int | None:
        counts[method] += 1
        return call(method, *arguments)

    def damage_a_file() -> None:
        (index,) = rng.choices(range(len(files)), chances)
        starts = [entry.start for entries in seeds[index].header.tiles for entry in entries]
        data = _mutated(files[index], rng.choice(starts) if starts and rng.random() < 0.7 else 6, rng)
        keep.write_bytes(data)
        with suppress(CtwiError):
            Reader(data, limits).verify(threads=1)
        if metadata := seeds[index].metadata:
            keep.write_bytes(data := _mutated(metadata, 0, rng))
            with suppress(CtwiError):
                NotesTable(data, len(seeds[index]))[len(seeds[index]) - 1]

    def round_trip() -> None:
        shape = rng.randint(1, 40), rng.randint(1, 80), rng.randint(1, 5)
        pixels = np.frombuffer(rng.randbytes(4 * int(np.prod(shape))), "u4").reshape(shape) >> rng.randrange(32)
        pixels = np.sort(pixels, rng.randrange(2)).astype(rng.choice(("u1", "u2", "u4")))
        keep.write_bytes(data := encode(pixels, effort=rng.choice(EFFORTS[:2]), method=rng.choice(METHODS)))
        if not np.array_equal(decode(data), pixels):
            raise AssertionError("a round trip changed the pixels")

    def decode_a_sequence() -> None:
        method = rng.choice(("ctw", "ctm", "pcontext", "pcontext-first", "context"))
        depth = rng.choice((0, 1, 5, 40, None if method == "ctw" else 2))
        options = {} if method.startswith("ct") else {"alphabet": rng.choice((1, 2, 3, 300))}
        keep.write_bytes(data := rng.randbytes(rng.randrange(60)))
        with suppress(CtwiError):
            sequence.decode(
                data, rng.randrange(300), depth=depth, past=[0] * rng.randrange(4), method=method, **options
            )
            counts["sequence"] += 1

    end = time.monotonic() + seconds
    with (
        patch("ctwimg._file.container.check_sum"),
        patch("ctwimg._file.reader.check_sum"),
        patch.object(native, "_call", counting),
    ):
        while time.monotonic() < end or not counts.keys() >= {*CODINGS[1:], "sequence"}:
            faulthandler.dump_traceback_later(_LONGEST_SECONDS, exit=True)
            os.environ["CTWIMG_ISA"] = rng.choice([*native.available_isas()[:-1] * 8, "portable"])
            rng.choices((damage_a_file, round_trip, decode_a_sequence), (30, 1, 3))[0]()
            counts["inputs"] += 1
    faulthandler.cancel_dump_traceback_later()
    keep.unlink()
    print(f"no failures in {counts.pop('inputs')} inputs; calls into the core: {dict(counts)}")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.fuzz", description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, default=Path("fuzz-input.bin"))
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if not args.inside:
        return _run_sanitised()
    _fuzz(args.seconds, args.seed, args.keep)
    return 0


if __name__ == "__main__":
    sys.exit(main())
