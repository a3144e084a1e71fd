"""A file has the oldest format version that can hold it, so that older releases read all that they can."""

import json

import numpy as np
import pytest

import ctwimg
from ctwimg._encoder.methods.presets import preset_version

from .. import image_files, raw_dicom_fits
from ..make_golden import ALWAYS_CODED, BYTE_NETWORKS, CELLS, MODELS, manifests, patched
from ..pictures import GOLDEN, chart, coarse_steps, photo, pillow_file, pillow_image, sample, volume, waves

FAST = {"effort": "fast"}


def inset_in_a_chart():
    pixels = chart(200, 300)
    pixels[40:168, 100:260] = photo(128, 160)
    return pixels


@pytest.mark.parametrize(
    ("pixels", "options", "version"),
    [
        (photo(), FAST, 1),
        (photo(), {}, 1),
        (chart(), FAST, 1),
        (sample("text.png") < 110, {}, 1),
        (volume(6), FAST | {"stack": True}, 2),
        (waves(64, 96).round(3), {}, 2),
        (coarse_steps(30, 60, 37), FAST, 2),
        (sample("coffee.png", 200, 300), {}, 3),
        (chart(), {"method": "pcontext"}, 3),
        (chart().repeat(3, 0).repeat(3, 1), {}, 3),
        (inset_in_a_chart(), {}, 3),
        (sample("text.png")[:40] < 110, {"effort": "max"}, 3),
    ],
)
def test_pictures(pixels, options, version):
    assert ctwimg.inspect(ctwimg.encode(pixels, **options)).version == version


@pytest.mark.parametrize(
    ("data", "settings", "version"),
    [
        pytest.param(b"no image", {}, 2, id="bytes"),
        pytest.param(pillow_file(photo(), "PNG"), {}, 2, id="png"),
        pytest.param(pillow_file(photo(), "JPEG"), {}, 2, id="jpeg"),
        pytest.param(image_files.fits((volume(), {})), {}, 2, id="plain fits"),
        pytest.param(pillow_file(photo(), "JPEG"), BYTE_NETWORKS, 3, id="byte network"),
        pytest.param(image_files.tiff(raw_dicom_fits.mosaic()), CELLS, 3, id="mosaic"),
        pytest.param(raw_dicom_fits.tiled_fits(volume()), {}, 3, id="rice"),
        pytest.param(raw_dicom_fits.files_of_every_coder()["strays.jpg"], {}, 3, id="edits"),
    ],
)
def test_originals(data, settings, version):
    with patched(ALWAYS_CODED | settings):
        assert ctwimg.inspect(ctwimg.compress(data, effort="fast")).version == version


def test_a_former_jpeg_has_the_version_of_its_band():
    pixels = np.asarray(pillow_image(pillow_file(photo(72, 80), "JPEG", quality=60)))
    with patched(BYTE_NETWORKS):
        info = ctwimg.inspect(ctwimg.encode(pixels))
    assert "dct" in info.methods and info.version == 3


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.json")), ids=lambda path: path.stem)
def test_presets_appended_since_format_2_ask_for_a_later_version(path):
    released = manifests()[GOLDEN / "2"]["models"]
    count = max(int(key.split(":")[1]) for key in released if key.startswith(f"{path.name}:"))
    for number in range(len(json.loads(path.read_text()))):
        assert (preset_version(path.stem, number) > 2) == (number >= count)
