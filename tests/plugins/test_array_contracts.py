"""imageio's and Zarr's contracts, beside their own plugins and codecs."""

import io
import subprocess
import sys

import imageio.v2 as v2
import imageio.v3 as iio
import numcodecs
import numpy as np
import pytest
import zarr
from PIL import Image

import ctwimg

from ..pictures import assert_same, noise, photo, pillow_file

OURS = {"name": "ctwimg", "configuration": {"effort": "fast"}}


class Pipe(io.RawIOBase):
    def __init__(self, data):
        self.readinto = io.BytesIO(data).readinto

    def readable(self):
        return True


@pytest.mark.parametrize("buffered", [True, False])
@pytest.mark.parametrize("name", ["PNG", "CTWI"])
def test_reading_from_a_pipe(name, buffered):
    pytest.importorskip("imageio", "2.37")  # 2.35 cannot read a PNG from one either
    pipe = Pipe(pillow_file(photo(), name))
    assert_same(iio.imread(io.BufferedReader(pipe) if buffered else pipe), photo())


@pytest.mark.parametrize("hint", [{"plugin": "ctwimg"}, {"extension": ".ctwi"}])
def test_deep_samples_through_a_pipe(hint):
    pixels = noise((5, 6, 3), "u2")
    data = iio.imwrite("<bytes>", pixels, **hint)
    assert_same(iio.imread(Pipe(data), **hint), pixels)
    assert_same(iio.imread(io.BufferedReader(Pipe(data))), pixels)


def test_other_extensions_are_not_ours_to_write(tmp_path):
    with pytest.raises(OSError, match="can not handle"):
        iio.imwrite(tmp_path / "a.png", photo(), plugin="ctwimg")


@pytest.mark.parametrize("suffix", [".tif", ".ctwi"])
@pytest.mark.parametrize("shape", [(6, 20, 30), (5, 7, 9, 3)])
def test_volumes(tmp_path, suffix, shape):
    path, volumes = tmp_path / f"a{suffix}", [noise(shape, "u1", seed) for seed in (1, 2)]
    for write in (v2.volwrite, iio.imwrite):
        write(path, volumes[0])
        assert_same(np.asarray(v2.volread(path)), volumes[0])
        assert suffix == ".tif" or ctwimg.inspect(path.read_bytes()).frames == shape[0]
    v2.mvolwrite(path, volumes)
    assert_same(np.array(v2.mvolread(path)), np.array(volumes))


def test_a_volume_that_was_stored_as_channels():
    volume = noise((6, 20, 30), "u1")
    assert_same(v2.volread(ctwimg.encode(volume)), volume)


def test_errors_and_applied_metadata(tmp_path):
    image = Image.new("P", (4, 4))
    image.putpalette([1, 2, 3])
    data = pillow_file(image, "CTWI", transparency=0)
    for kind in (ValueError, IndexError):
        with pytest.raises(kind, match="no frame 3"):
            iio.imread(data, index=3)
    assert "transparency" not in iio.immeta(data) and iio.immeta(data, exclude_applied=False)["transparency"] == 0
    with pytest.raises(ValueError, match="at least one frame"):
        iio.imwrite(tmp_path / "a.ctwi", [])


@pytest.mark.filterwarnings("ignore:Numcodecs", "ignore::DeprecationWarning")
def test_filters_that_hand_over_another_type():
    pytest.importorskip("numcodecs", "0.16")  # the filters of 0.14 do not work with Zarr 3.1
    values = np.linspace(1, 99, 64, dtype="f4").reshape(8, 8)

    def through(serializer, name, **settings):
        filters = [{"name": f"numcodecs.{name}", "configuration": settings}]
        array = zarr.create_array({}, shape=(8, 8), dtype="f4", filters=filters, serializer=serializer)
        array[...] = values
        return array[...]

    assert_same(through(OURS, "bitround", keepbits=5), through("auto", "bitround", keepbits=5))
    quantiser = numcodecs.Quantize(1, "f4", "f2")
    assert_same(through(OURS, "quantize", digits=1, dtype="f4", astype="f2"), quantiser.encode(values).astype("f4"))


def test_an_unsupported_type_is_refused_inside_shards():
    with pytest.raises(TypeError, match="complex64"):
        zarr.create_array({}, shape=(8, 8), chunks=(2, 2), shards=(4, 4), dtype="c8", serializer=OURS)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["u2", ">f4", "?", "c8", "M8[s]", "S3", [("a", "u1"), ("b", "<f4")]], ids=str)
def test_zarr_format_2(dtype, order):
    values = noise((5, 9, 7), dtype)
    options = {"chunks": (2, 9, 4), "dtype": dtype, "order": order, "zarr_format": 2}
    array = zarr.create_array({}, shape=values.shape, compressors={"id": "ctwimg", "effort": "fast"}, **options)
    array[...] = values
    assert_same(np.ascontiguousarray(array[...]), values)


def test_the_numcodecs_contract():
    codec = numcodecs.get_codec({"id": "ctwimg"})
    assert numcodecs.get_codec(codec.get_config()) == codec
    assert bytes(codec.decode(codec.encode(b"any bytes"))) == b"any bytes"
    for pixels in (photo(), np.asfortranarray(photo())):
        out = np.empty_like(pixels)
        codec.decode(codec.encode(pixels), out)
        assert_same(out, pixels)
    assert len(codec.encode(photo())) < len(pillow_file(photo(), "PNG"))


def test_format_2_needs_no_import(tmp_path):
    zarr.create_array(tmp_path, shape=(4, 4), dtype="u1", compressors={"id": "ctwimg"}, zarr_format=2)[...] = 7
    subprocess.run([sys.executable, "-c", "import zarr; assert zarr.open('.')[1, 1] == 7"], cwd=tmp_path, check=True)
