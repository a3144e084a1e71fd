"""Decodes the golden files with other compilers and on the other architecture: ``python -m tools.portability``.

On Debian it needs clang, qemu-user and gcc-aarch64-linux-gnu or gcc-x86-64-linux-gnu. The container is read by this
Python; every layer is decoded by the foreign build of the core.
"""

import json
import platform
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from ctwimg._core import ffi, lib

from build_ffi import ROOT
from ctwimg._base import native
from ctwimg._file.reader import Reader
from ctwimg._methods.network import FIXED_INPUTS, OUTPUTS

from .compilers import compile_core

_PLAN_OFFSET = 256
_KERNELS = ("ctw", "pcontext", "bitplane", "ctm", "ctm1")  # as replay.c numbers them
_GOLDEN = ROOT / "tests" / "golden"


def _pointers(value: Any, plan: Any, pixels: int) -> Iterator[tuple[Any, int]]:
    """The address of every pointer in a struct that is set, and how many items it points to."""
    for name, field in ffi.typeof(value).fields:
        member = getattr(value, name)
        if field.type.kind == "struct":
            yield from _pointers(member, plan, pixels)
        elif field.type.kind == "array" and field.type.item.kind == "struct":
            yield from (each for item in member for each in _pointers(item, plan, pixels))
        elif field.type.kind == "pointer" and member:
            yield ffi.addressof(value, name), _length(name, value, plan, pixels)


def _length(name: str, owner: Any, plan: Any, pixels: int) -> int:
    if name == "state":
        widths = [FIXED_INPUTS + owner.inputs.count, *plan.network.hidden[0 : plan.network.hidden_count], OUTPUTS]
        return 3 * int(np.dot(widths[:-1], widths[1:]))
    if name == "leaves":
        return int(2 << sum(measure.bits for measure in owner.measures))
    return int(
        owner.count if name == "taps" else owner.inputs.count * lib.CTWI_CLASSES if name == "weights" else pixels
    )


def _decode_elsewhere(
    command: Sequence[str], isa: int, method: str, plan: Any, samples: np.ndarray, shape: Any, data: Any, *_: Any
) -> None:
    fields = {"height": shape.height, "width": shape.width, "channels": len(shape.maxima), "maximum": shape.maxima}
    job = ffi.new("ctwi_job *", fields | {"decoding": 1, "size": len(data), "isa": isa})
    image, pointers = bytearray(bytes(ffi.buffer(job)).ljust(_PLAN_OFFSET, b"\0") + bytes(ffi.buffer(plan))), []

    def attach(pointer: int, content: bytes) -> None:
        image.extend(bytes(-len(image) % 64))
        struct.pack_into("<Q", image, pointer, len(image))
        image.extend(content)
        pointers.append(pointer)

    for name, content in ("samples", samples.tobytes()), ("bytes", bytes(data)), ("control", bytes(16)):
        attach(ffi.offsetof("ctwi_job", name), content)
    for address, length in _pointers(plan[0], plan, shape.pixels):
        offset = ffi.cast("char *", address) - ffi.cast("char *", plan)
        attach(_PLAN_OFFSET + offset, bytes(ffi.buffer(address[0][0:length])))
    head = np.array([_KERNELS.index(method), len(image), len(pointers), samples.nbytes, *pointers], "<u8").tobytes()
    output = subprocess.run(command, input=head + image, stdout=subprocess.PIPE, check=True).stdout
    samples[...] = np.frombuffer(output, samples.dtype).reshape(samples.shape)


def _failures(command: Sequence[str], isa: str) -> Iterator[str]:
    with patch.object(native, "_call", partial(_decode_elsewhere, command, native.ISAS[isa])):
        for name, digests in json.loads((_GOLDEN / "manifest.json").read_text())["files"].items():
            try:
                hashes = [
                    sha256(f.pixels.tobytes()).hexdigest() for f in Reader((_GOLDEN / name).read_bytes()).frames()
                ]
            except (OSError, subprocess.CalledProcessError):
                hashes = []
            if hashes != [digest.split()[-1] for digest in digests]:
                yield name


def main() -> int:
    other, vectors = ("x86_64", "avx2") if platform.machine() == "aarch64" else ("aarch64", "neon")
    own, foreign, emulator = native.available_isas(), (vectors, "portable"), [f"qemu-{other}", "-cpu", "max"]
    builds: list[tuple[str, list[str], list[str], Sequence[str]]] = [
        ("gcc", ["-O0"], [], own),
        ("gcc", ["-march=native"], [], own),
        ("gcc", ["-DCTWI_PLAIN_C"], [], ["portable"]),
        ("clang", ["-O3"], [], own),
        ("clang", ["-O0"], [], own),
        (f"{other}-linux-gnu-gcc", ["-O3"], emulator, foreign),
        ("clang", [f"--target={other}-linux-gnu"], emulator, foreign),
    ]
    failed = False
    for compiler, flags, runner, isas in builds:
        with tempfile.TemporaryDirectory() as scratch:
            program = f"{scratch}/replay"
            objects = compile_core(compiler, flags, Path(scratch), [ROOT / "tools" / "replay.c"])
            subprocess.run([compiler, *flags, "-static", *objects, "-o", program], check=True)
            for isa in isas:
                wrong = list(_failures([*runner, program], isa))
                print(
                    compiler, *flags, f"{isa}:", f"WRONG: {' '.join(wrong)}" if wrong else "all files match", flush=True
                )
                failed |= bool(wrong)
    return failed


if __name__ == "__main__":
    sys.exit(main())
