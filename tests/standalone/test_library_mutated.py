"""On a changed file, the C and Python readers may each refuse, but may never give different bytes.

Both have their checksums switched off, or neither would give anything.
"""

import os
import subprocess
from random import Random

import pytest

import ctwimg
from ctwimg._archive.opening import open_picture
from ctwimg._recipe import restoring
from tools.fuzz.internals import no_ctwi_checksums
from tools.fuzz.limits import LIMITS
from tools.fuzz.parts import exposed_files

from ..pictures import digest
from .library import STANDALONE, File, Refused, ffi

ROUNDS = int(os.environ.get("CTWI_MUTATIONS", 12))
"""For each file."""
LARGEST_FILE = 6000


@pytest.fixture(scope="module")
def unchecking_lib(build, tmp_path_factory):
    target = tmp_path_factory.mktemp("library") / "unchecking.so"
    includes = [f"-I{STANDALONE / folder}" for folder in ("include", "src", "../csrc")]
    flags = ["-shared", "-fPIC", "-Wl,-Bsymbolic", "-DFUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION", *includes]
    subprocess.run(["cc", *flags, STANDALONE / "src/ctwi.c", build / "libctwi.a", "-lm", "-o", target], check=True)
    return ffi.dlopen(str(target))


def mutated(data, rng):
    """Settings are mostly small numbers, and stand near either end of a file."""
    changed = bytearray(data)
    for _ in range(rng.choice((1, 1, 2, 3))):
        near = min(int(rng.expovariate(1 / 80)), len(data) - 1)
        at = rng.choice((near, -1 - near, rng.randrange(len(data))))
        changed[at] = rng.choice((changed[at] + 1, changed[at] - 1, changed[at] ^ 1 << rng.randrange(8), at % 9)) % 256
    return bytes(changed)


def or_none(read):
    try:
        return read()
    except (ctwimg.CtwiError, Refused):
        return None


def results(lib, data):
    """Pairs of what the two readers give."""
    file = or_none(lambda: File(lib, data, limits=vars(LIMITS)))
    if file and file.info.has_original:
        yield or_none(file.restore), or_none(lambda: ctwimg.restore(data, limits=LIMITS, threads=1))
    if file and file.info.has_picture:
        yield (
            or_none(lambda: [digest(frame) for frame in file.frames()]),
            or_none(lambda: [digest(frame.pixels) for frame in open_picture(data, LIMITS).frames(threads=1)]),
        )


@pytest.fixture
def unchecking_python(monkeypatch):
    monkeypatch.setattr(restoring, "checked", lambda recipe, *_: recipe)
    monkeypatch.setattr(restoring.Checksum, "check", lambda _: None)
    with no_ctwi_checksums():
        yield


@pytest.mark.slow
def test_the_readers_never_differ(unchecking_lib, unchecking_python):
    files = [each for each in exposed_files() if len(each) <= LARGEST_FILE]
    changed_alike = 0
    for number, data in enumerate(files):
        rng = Random(number)
        usual = [ours for ours, _ in results(unchecking_lib, data)]
        for _ in range(ROUNDS):
            changed = mutated(data, rng)
            for ours, theirs in results(unchecking_lib, changed):
                if ours is not None and theirs is not None:
                    assert ours == theirs, changed.hex()
                    changed_alike += ours not in usual
    assert changed_alike > len(files) * ROUNDS / 10
