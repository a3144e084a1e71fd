import gc
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ctwimg
from ctwimg._base.native import available_isas
from ctwimg._base.options import EFFORTS, METHODS
from ctwimg._encoder.planner import tiling
from ctwimg._encoder.planner.request import Request
from ctwimg._file import reader
from ctwimg._file.container import DTYPES

from ..pictures import assert_same, chart, noise, photo, waves


@st.composite
def images(draw):
    dtype, seed = draw(st.sampled_from(DTYPES)), draw(st.integers(0, 999))
    shape = (
        draw(st.integers(1, 40)),
        draw(st.integers(1, 70)),
        *draw(st.sampled_from([(), (), (1,), (2,), (3,), (4,), (18,)])),
    )
    kind = draw(st.sampled_from(["noise", "smooth", "few", "extremes"]))
    if kind == "noise":
        return noise(shape, dtype, seed)
    rng = np.random.default_rng(seed)
    if kind == "smooth":
        span = 2.0 ** draw(st.integers(0, min(8 * dtype.itemsize - 3, 10 if dtype.itemsize == 2 else 60)))
        field = (waves(*shape[:2]).reshape(shape[:2] + (1,) * (len(shape) - 2)) + (dtype.kind in "ub")) * span
        return (field + rng.random(shape)).astype(dtype)
    values = noise(4, dtype, seed) if kind == "few" else np.frombuffer(b"\0" * 8 + b"\xff" * 8, dtype)
    picks = rng.integers(len(values), size=shape).repeat(3, 1)[:, : shape[1]]
    return values[picks] != 0 if dtype.kind == "b" else values[picks]


@settings(max_examples=400)
@given(images(), st.sampled_from(EFFORTS), st.sampled_from(METHODS))
def test_everything_comes_back(pixels, effort, method):
    assert_same(ctwimg.decode(ctwimg.encode(pixels, effort=effort, method=method)), pixels)


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("method", METHODS[1:])
def test_every_instruction_set_writes_the_same_bytes(method, effort, monkeypatch):
    pixels, files = photo(36, 50) // 4 * 4 if method == "ctw" else np.vstack([photo(), chart(30, 64)]), set()
    for isa in available_isas():
        monkeypatch.setenv("CTWIMG_ISA", isa)
        files.add(ctwimg.encode(pixels, effort=effort, method=method))
    assert len(files) == 1
    assert ctwimg.inspect(files.pop()).methods == (method,)


def test_an_unknown_instruction_set_is_named(monkeypatch):
    monkeypatch.setenv("CTWIMG_ISA", "mmx")
    with pytest.raises(ctwimg.CtwiError, match=r"mmx.*portable"):
        ctwimg.encode(photo())


@pytest.mark.parametrize(
    "view",
    [
        lambda a: a[::-1, ::2],
        lambda a: a.transpose(1, 0, 2),
        lambda a: a[..., ::-1],
        lambda a: a[..., 1],
        np.asfortranarray,
        lambda a: np.broadcast_to(a[0], a.shape),
        lambda a: np.frombuffer(b"\0" + a.tobytes(), a.dtype, offset=1).reshape(a.shape),
    ],
)
@pytest.mark.parametrize("dtype", ["u1", ">i2", "f4"])
def test_views(view, dtype):
    pixels = view(photo().astype(dtype))
    before = pixels.copy()
    assert_same(ctwimg.decode(ctwimg.encode(pixels)), before)
    assert_same(pixels, before)


@pytest.mark.parametrize("shape", [(0, 0), (0, 5), (4, 0, 3), (3, 3, 0), (1, 1), (1, 5000), (5000, 1), (2, 2, 300)])
def test_odd_shapes(shape):
    pixels = noise(shape, "u2") >> 13
    assert_same(ctwimg.decode(ctwimg.encode(pixels)), pixels)


@pytest.mark.parametrize("dtype", ["<f2", ">f4", "<f8"])
def test_unusual_floats(dtype):
    tiny = np.finfo(dtype).smallest_subnormal
    pixels = waves(20, 30).astype(dtype)
    pixels[3, :7] = 0.0, -0.0, np.inf, -np.inf, np.nan, tiny, -tiny
    pixels.view(dtype.replace("f", "u"))[3, 4] ^= 3
    assert_same(ctwimg.decode(ctwimg.encode(pixels)), pixels)


@pytest.mark.parametrize(
    ("pixels", "error"),
    [
        ([[1, 2]], TypeError),
        (np.zeros((2, 2), complex), TypeError),
        (np.zeros((2, 2), "U1"), TypeError),
        (np.zeros((2, 2), object), TypeError),
        (np.zeros((2, 2), "M8[s]"), TypeError),
        (np.ma.zeros((2, 2)), TypeError),
        (np.zeros(4), ValueError),
        (np.zeros((2, 2, 2, 2)), ValueError),
    ],
)
def test_other_things_are_refused(pixels, error):
    with pytest.raises(error):
        ctwimg.encode(pixels)


@pytest.mark.parametrize("option", [{"effort": "best"}, {"effort": 9}, {"method": "stored"}, {"threads": 0}])
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        ctwimg.encode(photo(), **option)


def test_decode_takes_any_buffer_but_not_a_name():
    data = ctwimg.encode(photo())
    for buffer in bytearray(data), memoryview(data), np.frombuffer(data, np.uint8):
        assert_same(ctwimg.decode(buffer), photo())
    with pytest.raises(TypeError, match="bytes"):
        ctwimg.decode("photo.ctwi")


def test_inspect_needs_only_the_header():
    info = ctwimg.inspect(ctwimg.encode(photo(80, 90).astype(">u2"), effort="fast")[:64])
    assert (info.shape, info.dtype, info.mode, info.frames) == ((80, 90, 3), ">u2", None, 1)
    assert (info.effort, info.methods, info.version) == ("fast", ("ctm",), 1)


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiling, "_tile_pixels", lambda *_: 50 * 50)
    monkeypatch.setattr(tiling, "_MCU", 1)


def test_bytes_do_not_depend_on_threads(small_tiles):
    pixels = photo(150, 200)
    (data,) = {ctwimg.encode(pixels, threads=threads) for threads in (1, 2, 7)}
    assert ctwimg.inspect(data).tile_shape == (50, 50)
    assert_same(ctwimg.decode(data, threads=3), pixels)


def test_a_box_decodes_only_its_tiles(small_tiles, monkeypatch):
    pixels, calls, decode_tile = photo(150, 200), [], reader.decode_tile
    data = ctwimg.encode(pixels, effort="fast")
    monkeypatch.setattr(reader, "decode_tile", lambda *args: calls.append(1) or decode_tile(*args))
    assert_same(ctwimg.decode(data, box=(40, 60, 100, 99)), pixels[60:99, 40:100])
    assert len(calls) == 2
    assert ctwimg.decode(data, box=(5, 5, 5, 9)).shape == (4, 0, 3)
    for box in (-1, 0, 5, 5), (0, 0, 201, 5), (9, 0, 5, 5):
        with pytest.raises(ValueError, match="not inside"):
            ctwimg.decode(data, box=box)
    with pytest.raises(TypeError, match="four integers"):
        ctwimg.decode(data, box=(0, 0, 1.5))


@pytest.mark.parametrize("shape", [(3000, 4000, 3), (9500, 12600, 3), (1, 10**6), (900, 900, 224), (4, 4, 10**6)])
def test_tiles_stay_within_the_format(shape):
    height, width = tiling.choose_tile_shape(np.broadcast_to(np.float64(0), shape), Request("default", "auto", False))
    assert height * width * np.prod(shape[2:]) * 8 <= 1 << 26
    assert max(height, width) <= 4096


def test_concurrent_calls():
    jobs = [(photo(40 + i, 60), method) for i in range(6) for method in METHODS]
    alone = [ctwimg.encode(pixels, method=method) for pixels, method in jobs]
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(lambda job: ctwimg.encode(job[0], method=job[1]), jobs)) == alone
        for back, (pixels, _) in zip(pool.map(ctwimg.decode, alone), jobs, strict=True):
            assert_same(back, pixels)


@pytest.mark.slow
def test_repeated_calls_keep_nothing():
    """The C core never allocates, so Python's tracer sees everything."""
    pixels = photo(16, 24)

    def held_after(rounds):
        for method in METHODS * rounds:
            ctwimg.decode(ctwimg.encode(pixels, method=method))
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        settled = held_after(10)
        assert held_after(40) - settled < 50_000
    finally:
        tracemalloc.stop()


def test_the_hosts_rounding_mode_changes_nothing():
    ctypes, platform = pytest.importorskip("ctypes"), pytest.importorskip("platform")
    if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
        pytest.skip("the constant is that of x86-64 Linux")
    pixels, libm = photo(), ctypes.CDLL("libm.so.6")
    files = [ctwimg.encode(pixels, method=method) for method in METHODS]
    libm.fesetround(0x800)
    try:
        results = [ctwimg.decode(data) for data in files]
    finally:
        libm.fesetround(0)
    for back in results:
        assert_same(back, pixels)
