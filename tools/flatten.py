"""Sends the core's decoding jobs to tools/replay.c in another process, in place of this build of the core."""

import struct
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np
from ctwimg._core import ffi, lib

from ctwimg._base import native
from ctwimg._methods.dct import DC_INPUTS
from ctwimg._methods.network import FIXED_INPUTS

_PLAN_OFFSET = 256
_KERNELS = (
    "ctw",
    "pcontext",
    "bitplane",
    "ctm",
    "ctm1",
    "dct",
    "tails",
    "deflate",
    "simple",
)  # as replay.c numbers them


def _pointers(value: Any, within: str = "") -> Iterator[tuple[Any, str, str]]:
    """Every pointer in a struct that is set: its owner, its name, and the name of the field that holds the owner."""
    for name, field in ffi.typeof(value).fields:
        member = getattr(value, name)
        if field.type.kind == "struct":
            yield from _pointers(member, name)
        elif field.type.kind == "array" and field.type.item.kind == "struct":
            yield from (each for item in member for each in _pointers(item, name))
        elif field.type.kind == "pointer" and member:
            yield value, name, within


def _length(owner: Any, name: str, within: str, plan: Any, job: Any) -> int:
    """In items."""
    match name:
        case "state":
            if within == "dc":
                inputs = DC_INPUTS
            elif within == "ac":
                inputs = plan.inputs
            else:
                inputs = FIXED_INPUTS + owner.inputs.count
            widths = [inputs, *plan.network.hidden[0 : plan.network.hidden_count], plan.network.outputs]
            return 3 * int(np.dot(widths[:-1], widths[1:]))
        case "biases":
            return int(3 * 64 * plan.network.hidden[0])
        case "leaves":
            return int(2 << sum(measure.bits for measure in owner.measures))
        case "taps":
            return int(owner.count)
        case "weights" if ffi.typeof(owner).cname == "ctwi_serial_network":
            return int(owner.size)
        case "weights":
            return int(owner.inputs.count * lib.CTWI_CLASSES)
        case "plain" | "coded":
            return int(getattr(owner, f"{name}_size"))
    return int(job.width * job.height) if name == "before" else 1


def _call_elsewhere(command: Sequence[str], isa: str, name: str, plan: Any, job: Any, sample_bytes: int) -> int:
    job.isa = native.ISAS[isa]
    image = bytearray(bytes(ffi.buffer(job)).ljust(_PLAN_OFFSET, b"\0") + bytes(ffi.buffer(plan)))
    places, outputs = [], []

    def attach(place: int, content: Any, is_output: bool = False) -> None:
        image.extend(bytes(-len(image) % 64))
        struct.pack_into("<Q", image, place, len(image))
        if is_output:
            outputs.append((len(image), content))
        image.extend(content[:])
        places.append(place)

    attach(ffi.offsetof("ctwi_job", "samples"), ffi.buffer(job.samples, sample_bytes), sample_bytes > 0)
    attach(ffi.offsetof("ctwi_job", "bytes"), ffi.buffer(job.bytes, job.size))
    attach(ffi.offsetof("ctwi_job", "control"), bytes(16))
    for owner, field, within in _pointers(plan[0]):
        offset = ffi.cast("char *", ffi.addressof(owner, field)) - ffi.cast("char *", plan)
        items = getattr(owner, field)[0 : _length(owner, field, within, plan, job)]
        attach(_PLAN_OFFSET + offset, ffi.buffer(items), field == "coded")
    head = np.array([_KERNELS.index(name), len(image), len(places), *places], "<u8").tobytes()
    done = subprocess.run(command, input=head + image, stdout=subprocess.PIPE, check=True).stdout
    if len(done) != len(image):  # Wine reports no failure for a program that crashed
        raise OSError("the program did not finish")
    for start, buffer in outputs:
        buffer[:] = done[start : start + len(buffer)]
    return int(lib.CTWI_OK)


@contextmanager
def decoding_with(command: Sequence[str], isa: str) -> Iterator[None]:
    """For one thread at a time."""
    call, sizes = native._call, [0]

    def noting_size(plan: native.Plan, samples: np.ndarray, *others: Any) -> int | None:
        sizes[0] = samples.nbytes
        return call(plan, samples, *others)

    def elsewhere(name: str, plan: Any, job: Any, _run: Any) -> int:
        return _call_elsewhere(command, isa, name, plan, job, sizes[0] if job.samples else 0)

    with (
        patch.object(native, "_call", noting_size),
        patch.object(native, "call_core", elsewhere),
        patch("ctwimg._recipe.coders.streams.call_core", elsewhere),
    ):
        yield
