"""One input of each kind that the encoder tells apart. ``python -m tests.planner.kinds`` records their sizes."""

import gzip
import json
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image

import ctwimg
from ctwimg._base.options import EFFORTS

from .. import image_files, raw_dicom_fits
from ..pictures import (
    GOLDEN,
    SAMPLES,
    chart,
    coarse_steps,
    moving_square,
    photo,
    pillow_file,
    pillow_image,
    sample,
    volume,
    waves,
)

RECORD = Path(__file__).with_name("sizes.json")
EMPTY_EXIF = b"Exif\0\0II*\0\x08" + bytes(9)


def gray(height=160, width=200):
    return photo(height, width)[..., 1]


def screen():
    page = chart(300, 420)
    page[100:260, 180:400] = sample("coffee.png", 160, 220, 100, 150)
    return page


def sparse_colours():
    pixels = photo(200, 300)
    pixels[..., 2] -= (pixels[..., 2] - pixels[..., 0] * 3 - pixels[..., 1]) % 4
    return pixels


def grain(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def palette_file(indices, colours):
    image = Image.fromarray(indices)
    image.putpalette(bytes(colours))
    return pillow_file(image, "BMP")


def quantised(pixels):
    return (pixels // 43 @ np.array([36, 6, 1])).astype("u1")


def golden_original(name):
    """The same bytes with any zlib."""
    return ctwimg.restore((GOLDEN / f"{name}.ctwi").read_bytes())


def jpeg(pixels, quality):
    return pillow_file(pixels, "JPEG", quality=quality)


PICTURES = {
    "photograph": lambda: photo(200, 300),
    "small photograph": lambda: photo(56, 56),
    "gray": gray,
    "deep gray": lambda: volume(1, 128, 128)[0],
    "scaled values": lambda: gray().astype("u2") ** 2,
    "equal channels": lambda: np.dstack([gray(99, 99)] * 3),
    "wide integers": lambda: (waves(64, 96) * 1e11 + grain(64, 96) * 999).astype("i8"),
    "sparse colours": sparse_colours,
    "photograph with a matte": lambda: np.dstack([photo(99, 120), (waves(99, 120) * 999).clip(0, 255).astype("u1")]),
    "chart": lambda: chart(300, 420),
    "icon": lambda: chart(48, 48),
    "texture": lambda: np.tile(photo(32, 32), (5, 5, 1)),
    "screen with a photograph": screen,
    "scan": lambda: sample("text.png") > 110,
    "enlargement": lambda: photo(70, 90).repeat(3, 0).repeat(3, 1),
    "former JPEG": lambda: np.asarray(pillow_image(jpeg(photo(160, 200), 70))),
    "floats": lambda: (waves(99, 120) + grain(99, 120) / 99).astype("f4"),
    "decimals": lambda: (waves(99, 120) * 99 + grain(99, 120)).round(3),
    "coarse steps": lambda: coarse_steps(99, 120, 37),
}
STACKS = {
    "volume": lambda: volume(8, 64, 64),
    "animation": lambda: np.stack(moving_square(4, 80)),
    "time series": lambda: (volume(1, 64, 64) + grain(6, 64, 64) * 3).astype("u2"),
}
ORIGINALS = {
    "PNG by zlib": lambda: (SAMPLES / "chart.png").read_bytes(),
    "PNG by libdeflate": lambda: golden_original("2/learned.png"),
    "PNG with a profile": lambda: pillow_file(photo(), "PNG", icc_profile=np.random.default_rng(0).bytes(2000)),
    "JPEG": lambda: jpeg(photo(200, 300), 85),
    "large JPEG": lambda: jpeg(sample("coffee.png", 320, 320), 60),
    "JPEG saved twice": lambda: jpeg(pillow_image(jpeg(photo(200, 300), 30)), 75),
    "JPEG with a thumbnail": lambda: pillow_file(photo(), "JPEG", exif=EMPTY_EXIF + jpeg(photo(120, 160), 90)),
    "GIF": lambda: golden_original("2/animated.gif"),
    "palette": lambda: palette_file(quantised(photo(160, 200)), np.ravel(list(np.ndindex(6, 6, 6))).astype("u1") * 51),
    "colour scale": lambda: palette_file(gray(), [level for index in range(256) for level in (index, 9, 255 - index)]),
    "TIFF with LZW": lambda: image_files.tiff(photo(99, 120), compression="lzw", predictor=True),
    "fax": lambda: pillow_file(sample("text.png") > 110, "TIFF", compression="group4"),
    "camera raw": lambda: raw_dicom_fits.dng(raw_dicom_fits.mosaic(192, 288)),
    "DICOM": lambda: image_files.dicom(image_files.signed_volume(3)),
    "FITS with Rice": lambda: raw_dicom_fits.tiled_fits(image_files.signed_volume(3)),
    "NIfTI in gzip": lambda: gzip.compress(image_files.nifti(image_files.signed_volume(3)), mtime=0),
}
KINDS = PICTURES | STACKS | ORIGINALS


@cache
def _input(kind):
    return KINDS[kind]()


def size_of(kind, effort):
    if kind in ORIGINALS:
        return len(ctwimg.compress(_input(kind), effort=effort))
    return len(ctwimg.encode(_input(kind), effort=effort, stack=kind in STACKS))


if __name__ == "__main__":
    rows = (f" {json.dumps(kind)}: {json.dumps({each: size_of(kind, each) for each in EFFORTS})}" for kind in KINDS)
    RECORD.write_text("{\n" + ",\n".join(rows) + "\n}\n")
