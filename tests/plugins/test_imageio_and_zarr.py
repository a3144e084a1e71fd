"""imageio, Zarr and Dask."""

import io
import subprocess
import sys

import dask.array
import imageio.v3 as iio
import numpy as np
import pytest
import zarr
from dask.distributed import Client, LocalCluster
from PIL import Image, ImageOps

import ctwimg
from ctwimg.zarr import CtwimgCodec

from ..pictures import assert_same, noise, photo, pillow_file


def python(code, cwd):
    return subprocess.run([sys.executable, "-c", code], cwd=cwd, check=True, capture_output=True, text=True).stdout


@pytest.mark.parametrize(
    ("shape", "dtype"),
    [((9, 7, 3), "u2"), ((9, 7), "f8"), ((9, 7, 4), "i1"), ((3, 9, 7), "f4"), ((2, 9, 7, 3), "u2"), ((1, 9, 7), "u1")],
)
def test_imageio_round_trips(shape, dtype, tmp_path):
    pixels, path = noise(shape, dtype), tmp_path / "a.ctwi"
    iio.imwrite(path, pixels, effort="fast")
    assert_same(iio.imread(path), pixels)
    assert (iio.improps(path).shape, iio.improps(path).dtype) == (shape, dtype)
    assert_same(iio.imread(iio.imwrite("<bytes>", pixels, extension=".ctwi")), pixels)


def test_imageio_frames_and_metadata(tmp_path):
    frames, path = [photo(), photo(20, 30) * np.uint16(99)], tmp_path / "a.ctwi"
    iio.imwrite(path, frames, duration=[10, 20], metadata={"who": "me"})
    for back, frame in zip(iio.imiter(path), frames, strict=True):
        assert_same(back, frame)
    assert iio.immeta(path, index=1) == {"who": "me", "duration": 20, "mode": None, "shape": (20, 30, 3)}
    assert_same(iio.imread(path, index=1, box=(1, 2, 5, 9)), frames[1][2:9, 1:5])


def test_imageio_applies_palettes():
    image = Image.fromarray(photo()).quantize(9)
    assert_same(iio.imread(pillow_file(image, "CTWI")), np.asarray(image.convert("RGB")))
    assert iio.improps(pillow_file(image, "CTWI", transparency=2)).shape == (48, 64, 4)


def test_imageio_leaves_other_formats_alone(tmp_path):
    iio.imwrite(tmp_path / "a.png", photo())
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert_same(iio.imread((tmp_path / "a.png").read_bytes()), photo())


def test_a_refused_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a.ctwi").write_bytes(b"old")
    with pytest.raises(TypeError):
        iio.imwrite(tmp_path / "a.ctwi", np.zeros((3, 3), complex))
    assert (tmp_path / "a.ctwi").read_bytes() == b"old"


@pytest.mark.parametrize("imports", ["ctwimg, imageio.v3 as iio", "imageio.v3 as iio, ctwimg"])
def test_either_import_may_come_first(imports, tmp_path):
    code = f"import {imports}; iio.imwrite('a.ctwi', ones((2, 2, 3), 'u2')); print(iio.imread('a.ctwi').dtype)"
    assert python("from numpy import ones; " + code, tmp_path) == "uint16\n"


@pytest.mark.parametrize(
    ("shape", "chunks", "dtype"),
    [
        ((), (), "i4"),
        ((99,), (40,), "f8"),
        ((30, 30), (16, 16), "?"),
        ((9, 20, 3), (5, 20, 3), "u1"),
        ((3, 2, 5, 9, 9), (2, 1, 4, 9, 9), ">u2"),
    ],
)
def test_zarr_chunks_of_any_rank(shape, chunks, dtype, tmp_path):
    values = noise(shape, dtype)
    zarr.create_array(
        tmp_path, shape=shape, chunks=chunks, dtype=dtype, serializer=CtwimgCodec(effort="fast"), compressors=None
    )[...] = values
    assert np.asarray(zarr.open_array(tmp_path)[...], dtype).tobytes() == values.tobytes()


def test_zarr_finds_the_codec_with_no_import(tmp_path):
    python(
        "import zarr; zarr.create_array('z', shape=(9, 9), dtype='u2', "
        "serializer={'name': 'ctwimg'}, compressors=None)[:] = 7",
        tmp_path,
    )
    assert ctwimg.decode((tmp_path / "z/c/0/0").read_bytes()).sum() == 7 * 81
    (tmp_path / "z/c/0/0").write_bytes(ctwimg.encode(photo()))
    with pytest.raises(ctwimg.CtwiError, match="a chunk holds"):
        zarr.open_array(tmp_path / "z")[:]


def test_zarr_refuses_other_types():
    with pytest.raises(TypeError, match="complex"):
        zarr.create_array({}, shape=(4, 4), dtype="c8", serializer=CtwimgCodec())


@pytest.mark.slow
def test_a_dask_cluster_writes_and_reads(tmp_path):
    values = np.stack([photo(64, 64)[..., 0] * np.uint16(gain) for gain in range(1, 9)])
    array = zarr.create_array(
        tmp_path, shape=values.shape, chunks=(2, 64, 32), dtype="u2", serializer={"name": "ctwimg"}, compressors=None
    )
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster),
    ):
        dask.array.from_array(values, chunks=array.chunks).store(array, lock=False)
        assert_same(dask.array.from_zarr(str(tmp_path)).compute(), values)


@pytest.mark.parametrize("mode", [None, "P", "L", "RGB", "RGBA", "F"])
@pytest.mark.parametrize("own_mode", ["P", "RGB", "LA"])
def test_imageio_converts_as_its_pillow_plugin_does(own_mode, mode):
    Image.fromarray(photo()).convert(own_mode).save(file := io.BytesIO(), "PNG")
    png = file.getvalue()
    packed, expected = ctwimg.compress(png, effort="fast"), iio.imread(png, mode=mode, plugin="pillow")
    assert_same(iio.imread(packed, mode=mode), expected)
    assert_same(next(iio.imiter(packed, mode=mode)), expected)


@pytest.mark.parametrize("orientation", range(10))
@pytest.mark.parametrize("mode", ["L", "RGB", "P"])
def test_imageio_turns_a_picture_only_if_asked(orientation, mode):
    exif = Image.Exif()
    exif[0x112] = orientation
    Image.fromarray(photo()).convert(mode).save(file := io.BytesIO(), "PNG", exif=exif)
    packed = ctwimg.compress(file.getvalue(), effort="fast")
    assert_same(iio.imread(packed, mode=mode), np.asarray(Image.open(file)))
    assert_same(iio.imread(packed, mode=mode, rotate=True), np.asarray(ImageOps.exif_transpose(Image.open(file))))
