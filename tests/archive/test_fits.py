"""FITS as observatories hold it, judged by astropy; and NIfTI's other shapes."""

import gzip
import io

import numpy as np
import pytest
from astropy.io import fits

import ctwimg

from .. import bombs, image_files
from ..pictures import assert_same, noise, photo
from ..raw_dicom_fits import rice_with_a_fixed_split, tiled_fits
from .test_originals import checked_archive
from .test_raw import rebuilt

SKY = photo(48, 250)[..., 1] + noise((48, 250), "u1") / 64


def as_astropy_reads(data):
    values = fits.getdata(io.BytesIO(data))
    return values.astype(values.dtype.newbyteorder("<"))


@pytest.mark.parametrize("kind", ["RICE_1", "GZIP_1", "GZIP_2", "NOCOMPRESS"])
@pytest.mark.parametrize("tile_shape", [None, (20, 33), (48, 250)], ids=str)
@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4"])
def test_integers(dtype, tile_shape, kind):
    pixels = (SKY * (1 if dtype == "u1" else 99)).astype(dtype)
    pixels[3], pixels[4] = 7, noise(250, dtype)
    rebuilt(tiled_fits(pixels, kind, tile_shape=tile_shape), pixels, 2000)


def test_a_cube_shrinks():
    assert_same(
        ctwimg.decode(checked_archive(tiled_fits(image_files.signed_volume(9)), 0.7)), image_files.signed_volume(9)
    )


@pytest.mark.parametrize("kind", ["RICE_1", "GZIP_2"])
@pytest.mark.parametrize("tile_shape", [None, (48, 250)], ids=str)
@pytest.mark.parametrize("method", [-1, 1, 2])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_quantised_floats_show_what_astropy_gives(dtype, method, tile_shape, kind):
    pixels = SKY.astype(dtype)
    pixels[3], pixels[5, 9], pixels[6, 9] = 7, np.nan, 0
    data = tiled_fits(pixels, kind, tile_shape=tile_shape, quantize_method=method)
    rebuilt(data, as_astropy_reads(data), 3000)


@pytest.mark.parametrize("kind", ["GZIP_1", "GZIP_2"])
def test_floats_that_are_not_quantised(kind):
    rebuilt(tiled_fits(SKY.astype("f4"), kind, quantize_level=0), SKY.astype("f4"), 2000)


def test_another_writers_choice_of_split_costs_little():
    pixels = photo()[:1, :, 0]
    data = rice_with_a_fixed_split(pixels[0])
    assert_same(as_astropy_reads(data), pixels)
    assert ctwimg.inspect(rebuilt(data, pixels, 900)).frames == 1


def test_tiles_that_it_cannot_read_say_so():
    with pytest.raises(ctwimg.CtwiError, match="otherwise than by Rice or gzip"):
        ctwimg.decode(checked_archive(tiled_fits(image_files.signed_volume(1)[0], "HCOMPRESS_1")))


def test_gzip_around_the_file_and_zeros_after_a_header():
    data = image_files.fits((image_files.signed_volume(), {}))
    rebuilt(gzip.compress(data), image_files.signed_volume())
    padded = data[: data.index(b"END ") + 3].ljust(2880, b"\0") + data[2880:]
    rebuilt(padded, image_files.signed_volume())


def test_niftis_leading_sides_of_1_are_passed_over():
    rebuilt(bombs.nifti_head(1, 1, 1, 1, 64, 48) + photo()[..., 0].tobytes(), photo()[..., 0])
