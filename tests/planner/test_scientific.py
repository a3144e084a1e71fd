"""Noisy floats, decimals and coarse steps, judged against their entropy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ctwimg
from ctwimg._base.fields import Cursor
from ctwimg._base.image.planes import to_planes
from ctwimg._encoder.planner.floats import _packing
from ctwimg._encoder.wire.packings import to_codes, write_packing
from ctwimg._tiles.float_packings import read_float_packing
from ctwimg._tiles.floats import FRACTION_BITS, FloatScale

from ..pictures import assert_same, coarse_steps, noise, photo

GAUSSIAN_BITS = np.log2(np.sqrt(2 * np.pi * np.e))


def bits_a_sample(pixels, **options):
    data = ctwimg.encode(pixels, **options)
    assert_same(ctwimg.decode(data), pixels)
    return 8 * len(data) / pixels.size


def normal(shape=(160, 200)):
    return np.random.default_rng(1).standard_normal(shape)


@pytest.mark.parametrize("effort", ["fast", "default"])
@pytest.mark.parametrize("dtype", ["f2", "f4", ">f4", "f8"])
def test_noise_about_zero_takes_its_entropy(dtype, effort):
    pixels = normal().astype(dtype)
    entropy = GAUSSIAN_BITS - np.log2(np.spacing(np.abs(pixels)).astype(float)).mean()
    assert bits_a_sample(pixels, effort=effort) < entropy + 0.2


def test_trailing_zeros_are_free():
    pixels = (normal() * 2**14).round().astype("f4") * np.float32(2**-14) + (normal() > 2) * np.float32(1e-7)
    assert bits_a_sample(pixels.astype("f4")) < GAUSSIAN_BITS + 14 + 0.9


@pytest.mark.parametrize(("dtype", "digits"), [("f4", 2), ("f8", 3), ("f8", 7)])
def test_decimals_cost_what_integers_do(dtype, digits):
    whole = ((photo(160, 200)[..., 1] - 100.0 + 30 * normal()) * 10**digits).round()
    pixels = (whole / 10**digits).astype(dtype)
    pixels[5, 5:9] = np.nan, -0.0, np.inf, -3.4e38
    assert bits_a_sample(pixels) < bits_a_sample(whole.astype("i8")) + 0.1


@pytest.mark.parametrize("step", [16, 61.3])
def test_coarse_steps_between_dense_values(step):
    pixels = coarse_steps(160, 200, step)
    assert bits_a_sample(pixels) < bits_a_sample(pixels, method="ctw") - np.log2(step) + 1
    assert ctwimg.inspect(ctwimg.encode(pixels)).version == 2


@settings(max_examples=150)
@given(st.sampled_from([2, 4, 8]), st.integers(0, 99), st.data())
def test_every_bit_pattern_survives_any_scale(itemsize, seed, data):
    floats = noise((6, 40), f"f{itemsize}", seed).copy()
    tiny = np.finfo(floats.dtype).smallest_subnormal
    floats[0, :7] = 0, -0.0, np.inf, -np.inf, tiny, -tiny, 1
    exponent = data.draw(st.integers(1, (1 << 8 * itemsize - 1 - FRACTION_BITS[itemsize]) - 1))
    scale = FloatScale(exponent, data.draw(st.integers(0, min(exponent - 1, FRACTION_BITS[itemsize], 19))))
    (plane,) = to_planes(floats)
    packing, out = _packing(plane, scale), np.zeros_like(plane)
    cursor = Cursor(write_packing(packing, plane), "a packing")
    read_float_packing(cursor, cursor.varint(), plane.dtype).unpack(to_codes(packing, plane), out)
    assert_same(out, plane)
    assert (np.diff(to_codes(packing, np.sort(plane)).astype(int)) >= 0).all()


def test_a_channel_of_random_bits_does_not_spoil_the_others():
    smooth = photo(100, 100)[..., 1].astype("f8")
    assert bits_a_sample(np.dstack([noise((100, 100), "f8"), smooth])) < (64 + 6) / 2
