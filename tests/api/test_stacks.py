"""Like frames are coded in groups, and each can still be read alone."""

import io

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import ctwimg
from ctwimg._base.native import available_isas
from ctwimg._base.options import EFFORTS, METHODS
from ctwimg._encoder.planner import groups, tiling
from ctwimg._encoder.wire.header import CodedTile, tile_entry, write_head
from ctwimg._file import reader
from ctwimg._file.container import Layout, Shown, Way
from ctwimg.zarr import CtwimgCodec

from ..pictures import assert_same, moving_square, photo, pillow_image, volume


def tall_size(stack, **options):
    return len(ctwimg.encode(np.concatenate(stack), **options))


@pytest.fixture
def short_groups(monkeypatch):
    monkeypatch.setattr(groups, "_MOST_FRAMES", 4)
    monkeypatch.setattr(tiling, "_tile_pixels", lambda *_: 1000)


@pytest.mark.parametrize("effort", ["default", "max"])
def test_the_slice_before_helps_on_every_instruction_set(effort, monkeypatch):
    stack, files = volume(6, 24, 40), set()
    for isa in available_isas():
        monkeypatch.setenv("CTWIMG_ISA", isa)
        data = ctwimg.encode(stack, stack=True, effort=effort)
        files.add(data)
        assert_same(ctwimg.decode(data), stack)
    assert len(files) == 1 and len(data) < 0.93 * tall_size(stack, effort=effort)
    assert (ctwimg.inspect(data).frames, ctwimg.inspect(data).version) == (6, 2)


def test_colour_slices_gain_too():
    stack = np.stack([volume(seed=seed) for seed in range(3)], 3)
    data = ctwimg.encode(stack, stack=True)
    assert_same(ctwimg.decode(data), stack)
    assert len(data) < 0.93 * tall_size(stack)


def test_tiff_imageio_and_zarr_gain_too():
    stack, most = volume(), 0.93 * tall_size(volume())
    file = io.BytesIO()
    tifffile.imwrite(file, stack)
    packed = ctwimg.compress(file.getvalue())
    assert ctwimg.restore(packed) == file.getvalue() and len(packed) < most
    assert len(iio.imwrite("<bytes>", stack, extension=".ctwi")) < most
    store = {}
    options = {"chunks": (1, *stack.shape), "serializer": CtwimgCodec(), "compressors": None}
    zarr.create_array(store, data=stack[None], **options)
    assert len(store["c/0/0/0/0"]) < most
    assert_same(zarr.open_array(store)[0], stack)


def test_seeking_decodes_one_group_and_reading_on_decodes_none_twice(short_groups, monkeypatch):
    stack, calls, decode_tile = volume(), [], reader.decode_tile
    (data,) = {ctwimg.encode(stack, stack=True, threads=threads) for threads in (1, 3)}
    monkeypatch.setattr(reader, "decode_tile", lambda *args: calls.append(args[1]) or decode_tile(*args))
    assert_same(ctwimg.decode(data, frame=6, box=(0, 3, 9, 9)), stack[6, 3:9, :9])
    assert calls == [(1, 160, 24)]
    with pillow_image(data) as image:
        for index in [*range(12), 2, 1, 9]:
            image.seek(index)
            assert_same(np.asarray(image), stack[index])
            if index == 11:
                assert len(calls) == 1 + 3 * 2


def test_an_animation_still_follows_the_frame_before():
    frames = np.stack(moving_square(6))
    assert len(ctwimg.encode(frames, stack=True)) < 1.3 * len(ctwimg.encode(frames[0]))


@settings(max_examples=60)
@given(
    st.tuples(st.integers(1, 7), st.integers(0, 19), st.integers(1, 60)),
    st.sampled_from(["u1", ">u2", "i4", "f4", "?"]),
    st.sampled_from(EFFORTS[:2]),
    st.sampled_from(METHODS),
    st.lists(st.integers(0, 6), max_size=3),
)
def test_any_stack_comes_back(shape, dtype, effort, method, repeats):
    stack = (volume(*shape) % (2 if dtype == "?" else 60000)).astype(dtype)
    for index in repeats:
        stack[index % len(stack)] = stack[index % len(stack) - 1]
    data = ctwimg.encode(stack, stack=True, effort=effort, method=method)
    assert_same(ctwimg.decode(data), stack)
    assert_same(ctwimg.decode(data, frame=-1), stack[-1])


@pytest.mark.parametrize("array", [photo()[..., 0], np.zeros((0, 4, 4)), np.zeros((2, 2, 2, 2, 2))])
def test_what_is_no_stack_is_refused(array):
    with pytest.raises(ValueError, match="a stack has the shape"):
        ctwimg.encode(array, stack=True)


def test_a_group_is_no_larger_than_a_tile_may_be():
    layout = Layout((4096, 4096), np.dtype("u1"), None, (4096, 4096))
    tiles = [CodedTile(b"\x04\0\0\x01\0", False, bytes(4)), *[CodedTile(b"", True, bytes(4))] * 4]
    head = write_head("fast", set(), [(layout, tile_entry(tile)) for tile in tiles], b"", Shown(Way.STORED, 5, None))
    with pytest.raises(ctwimg.CtwiError, match="cannot form a group"):
        ctwimg.decode(head + tiles[0].data, frame=0)
