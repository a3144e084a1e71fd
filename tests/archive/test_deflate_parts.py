"""Long deflate streams at effort fast, and the shortcuts in the search for zlib's matches."""

import zlib

import imagecodecs
import numpy as np
import pytest

import ctwimg
from ctwimg._base.fields import Cursor, sized, varints
from ctwimg._base.native import Run
from ctwimg._encoder.recipe.corrections import learn
from ctwimg._formats.pieces.layout import Stream
from ctwimg._recipe.coders.deflate import Deflate
from ctwimg._recipe.coders.deflate_parts import DeflateParts

from .. import image_files
from ..pictures import photo

PLAIN = np.diff([photo(300, 451), photo(300, 451)[::-1, ::-1]], axis=2).tobytes()


def learned(stream, plain=PLAIN, wrapped=1, effort="fast", threads=2):
    run = Run(threads=threads)
    coder, corrections = learn(Stream(Deflate(0, wrapped), len(stream)), stream, plain, effort, run)
    assert bytes(coder.redo(plain, Cursor(corrections, "a span"), len(stream), run)) == stream
    return coder, corrections


def patchy(seed):
    """Runs of short periods, near repeats and noise of few values: all that makes zlib's chains long."""
    rng, data = np.random.default_rng(seed), bytearray(b"\1\2\3")
    while len(data) < 90_000:
        size, start = int(rng.choice((3, 7, 20, 300, 900))), rng.integers(max(len(data) - 33_000, 0), len(data))
        period = rng.integers(0, 2, rng.integers(1, 9), "u1").tobytes()
        noise = rng.integers(0, 3, size, "u1").tobytes()
        data += ((period * size)[:size], data[start : start + size], noise)[rng.integers(3)]
    return bytes(data)


@pytest.mark.parametrize("strategy", [zlib.Z_DEFAULT_STRATEGY, zlib.Z_FILTERED])
@pytest.mark.parametrize("level", range(4, 10))
@pytest.mark.skipif("zlib-ng" in zlib.ZLIB_RUNTIME_VERSION, reason="needs zlib's own matches")
def test_the_shortcuts_find_the_very_matches_of_zlib(level, strategy):
    plain = patchy(level)
    _, corrections = learned(image_files.deflater(level, strategy=strategy)(plain), plain, effort="default")
    assert len(corrections) < 30


@pytest.mark.parametrize(
    ("deflate", "most_share"),
    [
        (image_files.deflater(6), 0.002),
        (image_files.deflater(9, memory=2, flush=zlib.Z_FULL_FLUSH), 0.01),
        (lambda data: zlib.compress(data)[:-3] + b"stray", 0.002),
        (lambda data: imagecodecs.deflate_encode(data, 6), 0.1),
        (lambda data: imagecodecs.deflate_encode(data, 12), 0.2),
    ],
)
def test_a_long_stream_is_cut_into_parts_whatever_the_threads(deflate, most_share):
    stream = bytes(deflate(PLAIN))
    coder, corrections = learned(stream)
    assert coder == DeflateParts(1) and len(corrections) < most_share * len(stream)
    assert learned(stream, threads=1) == (coder, corrections)


def test_a_bare_stream_with_stored_blocks():
    plain = PLAIN[:300_000] + np.random.default_rng(0).bytes(300_000) + PLAIN[:300_000]
    assert learned(image_files.deflater(window=-15)(plain), plain, wrapped=0)[0] == DeflateParts(0)


@pytest.mark.parametrize(
    ("plain", "level", "effort"),
    [(PLAIN, 6, "default"), (PLAIN, 1, "fast"), (PLAIN[:200_000], 6, "fast")],
    ids=range(3),
)
def test_the_older_coder_stays_where_parts_gain_little(plain, level, effort):
    assert learned(zlib.compress(plain, level), plain, effort=effort)[0] == Deflate(0)


@pytest.mark.parametrize("parts", [[], [(800, len(PLAIN) - 1)], [(400, 9), (400, len(PLAIN) - 9)], [(808, len(PLAIN))]])
def test_parts_that_do_not_add_up_are_damage(parts):
    corrections = varints(0, 0) + b"".join(varints(*part) + sized(b"") for part in parts)
    with pytest.raises(ctwimg.CtwiError, match=r"do not add up|out of range"):
        DeflateParts(0).redo(PLAIN, Cursor(corrections, "a span"), 100, Run())
