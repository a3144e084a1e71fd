"""Adds the golden files and model hashes that are missing: ``python -m tests.make_golden``. It changes no old one.

Each release has a folder, named after the newest format version that it knows. The first one's is golden/ itself.
"""

import json
import zlib
from contextlib import ExitStack, contextmanager
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple
from unittest.mock import Mock, patch

import imagecodecs
import numpy as np
from PIL import Image

import ctwimg
from ctwimg._archive.opening import open_picture
from ctwimg._base.files.ranges import in_memory
from ctwimg._base.native import Incompressible
from ctwimg._base.versions import NEWEST_VERSION
from ctwimg._encoder.planner.main_method import Approach
from ctwimg._encoder.protection import with_record
from ctwimg._file.container import PROTECTED_PREFIX
from ctwimg._file.recovery.record import Record

from . import camera_files, image_files, raw_dicom_fits
from .deflate_streams import literals_deflate, wayward_deflate
from .handmade_jpegs import handmade_jpeg
from .pictures import (
    GOLDEN,
    ROOT,
    chart,
    coarse_steps,
    digest,
    model_digest,
    moving_square,
    photo,
    pillow_file,
    pillow_image,
    sample,
    volume,
    waves,
)
from .unusual_files import chart_beside_photo, files_of_every_oddity

FOLDER = GOLDEN / str(NEWEST_VERSION)
MODELS = ROOT / "ctwimg" / "_models"
ALWAYS_CODED = {"ctwimg._archive.compressing.CompressedFile.size": 0}  # or so small a file might be kept as its bytes
LANE_CODERS = {
    "ctwimg._encoder.methods.ctw._SAMPLES_FOR_LANE_CODERS": 0,
    "ctwimg._encoder.methods.ctw._suits_bytes": lambda *_: False,
}
BYTE_NETWORKS = LANE_CODERS | {
    "ctwimg._encoder.methods.ctw._suits_bytes": lambda *_: True,
    "ctwimg._encoder.methods.dct._COEFFICIENTS_FOR_BYTES": 0,
    "ctwimg._encoder.planner.bands._COMB_BITS": 99,
}
SLICES = {
    "ctwimg._encoder.methods.ctw._slices_agree": lambda *_: True,
    "ctwimg._encoder.planner.groups._should_follow": lambda *_: False,
}
CELLS = {
    "ctwimg._encoder.planner.tile.cell_order": lambda _: (1, 2, 0, 3),
    "ctwimg._encoder.planner.tile._cells_win_trial": Mock(),
}
SMALL_PARTS = {
    "ctwimg._encoder.recipe.deflate_parts._LEAST_STREAM": 0,
    "ctwimg._encoder.recipe.deflate_parts._LEAST_ZLIB_STREAM": 0,
    "ctwimg._encoder.recipe.deflate_parts._USUAL_PART": 1 << 16,
}
ROOM_FOR_AIDS = {
    "ctwimg._archive.compressing.LEAST_SIZE_FOR_AIDS": 0,
    "ctwimg._archive.aids.room_for_aids": lambda _: 9999,
    "ctwimg._archive.aids._HEADER_BYTES": -99999,
}


class Golden(NamedTuple):
    path: Path
    frames: list[str]
    """The digest of each frame."""
    original: str | None
    """Its SHA-256, if the file holds one."""
    stored: list[str]
    """The frames that the file itself holds. They differ from `frames` only where a misreading is repaired."""

    def __str__(self):
        return self.path.relative_to(GOLDEN).as_posix()


def manifests():
    """By folder."""
    return {path.parent: json.loads(path.read_text()) for path in sorted(GOLDEN.rglob("manifest.json"))}


def golden_files():
    return [
        Golden(
            folder / name, frames, manifest.get("originals", {}).get(name), manifest.get("stored", {}).get(name, frames)
        )
        for folder, manifest in manifests().items()
        for name, frames in manifest["files"].items()
    ]


def predictor(name):
    return {"ctwimg._encoder.methods.ctw._predictor_name": lambda *_: name}


def colour_kind(name):
    return {"ctwimg._encoder.methods.ctw._colour_kind": lambda *_: name}


def arrays():
    """(name, array, options, settings to patch). A name that ends in "large" is too slow for the plain decoder."""
    noise, deep = np.random.default_rng(0).standard_normal((12, 30)), volume(1, 6, 20)[0]
    ctw, fast, stack = {"method": "ctw"}, {"effort": "fast"}, {"stack": True}
    yield "narrow", photo(5, 20), ctw, {}
    yield (
        "lane-coders",
        photo(18, 10).repeat(2, 1) // 8,
        ctw,
        LANE_CODERS | {"ctwimg._encoder.methods.ctw.is_sparse": lambda _: True},
    )
    yield "rendered", photo(6, 8).repeat(3, 1) // 8, ctw, colour_kind("rendered")
    yield "narrow-max", photo(3, 12)[..., 0], ctw | {"effort": "max"}, {}
    yield "deep", deep, ctw, predictor("default deep")
    yield "bytes", photo(18, 20), ctw, BYTE_NETWORKS | colour_kind("dense")
    yield (
        "bytes-trees",
        photo(6, 20) // 8,
        ctw,
        BYTE_NETWORKS | colour_kind("sparse"),
    )
    spiky = (5e5 * (waves(12, 30) + 1.1) + 20 * noise).astype("u4")
    spiky[5, 7], spiky[9, 20] = 3, 1_500_000
    yield "bytes-deep", spiky, ctw, BYTE_NETWORKS | colour_kind("dense")
    yield "bytes-large", sample("coffee.png", 200, 300), {}, {}
    yield "slices", volume(3, 8, 12), ctw | stack, SLICES
    yield "slices-max-large", volume(3, 20, 24), ctw | stack | {"effort": "max"}, SLICES
    yield "colour-slices-large", np.stack([volume(3, 20, 24, seed) for seed in range(3)], 3), stack, {}
    yield "settled-large", sample("coffee.png", 200, 300)[..., 1], {}, {}
    tiles = {
        "ctwimg._encoder.planner.tiling._tile_pixels": lambda *_: 300,
        "ctwimg._encoder.planner.groups._MOST_FRAMES": 2,
    }
    yield "groups", np.stack([photo(80, 25)[20 * i :][:20, :, 0] for i in range(4)]), fast | stack, tiles | SLICES
    yield "strips", photo(30, 83), fast | {"method": "ctm"}, {"ctwimg._encoder.methods.ctm._PIXELS_FOR_CLASSES": 0}
    yield "strips-deep", volume(1, 40, 40)[0], fast | {"method": "ctm"}, {}
    yield "strips-large", np.dstack([photo(210, 200) // 8, chart(210, 200)[..., 0]]), fast | {"method": "ctm"}, {}
    lettering = chart(20, 44)
    lettering[12:, 24:] = photo(8, 20)
    for effort in "default", "max":
        ranked = {"effort": effort, "method": "pcontext"}
        yield f"shades-{effort}", lettering, ranked, {}
        yield f"shades-{effort}-large", sample("chart.png", 200, 400), ranked, {}
    yield (
        "shades-alpha",
        np.dstack([photo(6, 14) // 4, chart(6, 14)[..., 0] + np.arange(14, dtype="u1") % 3]),
        ranked,
        {},
    )
    yield "shades-deep", volume(2, 8, 12).transpose(1, 2, 0), ranked, {}
    weave = np.tile(photo(3, 5)[..., :2], (7, 8, 1))
    weave[15::2, 20::7] = weave[0, 0]
    yield "shades-weave", weave, ranked, {}  # so regular that the gates soon decide alone
    yield "shades-frames", np.stack(moving_square(2, 14))[..., :2] // 16, ranked | stack, {}
    scan = sample("text.png") < 110
    yield "judged-bilevel", scan[40:80, 100:200], {"effort": "max"}, {}
    yield "judged-stripes", np.vstack([np.tile([True, False], (40, 40)), scan[40:44, :80]]), {"effort": "max"}, {}
    yield "judged-bilevel-large", scan, {"effort": "max"}, {}
    yield "quick", chart(40, 90), fast | {"method": "pcontext"}, {}
    yield (
        "quick-runs",
        chart(60, 200)[..., 0],
        fast | {"method": "pcontext"},
        {"ctwimg._encoder.methods.pcontext._LARGE": 0},
    )
    yield "quick-frames", np.stack(moving_square(2, 30)), fast | stack | {"method": "pcontext"}, {}
    scaled = {"ctwimg._encoder.planner.tile.approaches": lambda *_: [Approach("ctm", [])]}
    scaled |= {"ctwimg._encoder.planner.layers._win_trial": lambda _, options, *others: options[1]}
    for dtype in "f2", "f4", "f8":
        yield f"tails-{dtype}", np.vstack([noise, noise[:1] * 0, noise[:1] / 1e4]).astype(dtype), {}, scaled
    yield "decimals", np.where(noise > 2, np.nan, (noise * 9).round(4)), {}, scaled
    yield "steps", coarse_steps(30, 60, 37), fast, {}
    former = np.asarray(pillow_image(pillow_file(photo(72, 80), "JPEG", quality=60)))[3:, 9:, ::-1]
    yield "former-jpeg", np.dstack([former, former[..., 0] * 0 + 255]), {}, {}


def originals():
    """(name, bytes, effort, and any settings to patch)."""
    for name, data in (image_files.files_of_every_span() | files_of_every_oddity()).items():
        yield name, data, "fast"
    gray = photo(144, 16)[..., 1]
    yield "bands.jpg", pillow_file(gray, "JPEG"), "fast", {"ctwimg._encoder.planner.bands._SPLIT_FROM": 0}
    yield (
        "uncoded.jpg",
        pillow_file(gray[:8], "JPEG"),
        "fast",
        {"ctwimg._encoder.methods.dct.encode": Mock(side_effect=Incompressible)},
    )
    for effort in "default", "max":
        yield (
            f"labels-{effort}.png",
            pillow_file(Image.fromarray(chart_beside_photo(40)[20:, 70:110]).quantize(9), "PNG"),
            effort,
        )
    yield "default.jpg", pillow_file(photo(24, 40), "JPEG", quality=70, subsampling=0), "default"
    squares = photo(24, 40)
    squares[8:16, 8:24], squares[:4, 24:32] = (255, 0, 255), 255  # too far from any forecast
    for effort in "fast", "default":
        yield f"bytes-{effort}.jpg", pillow_file(photo(32, 48), "JPEG", quality=60), effort, BYTE_NETWORKS
        yield f"bytes-{effort}-large.jpg", pillow_file(sample("coffee.png", 300, 300), "JPEG", quality=40), effort
    yield "bytes-escapes.jpg", pillow_file(squares[..., 1], "JPEG", quality=100), "fast", BYTE_NETWORKS
    yield "max.jpg", pillow_file(photo(32, 48), "JPEG", quality=50), "max"
    yield (
        "twice.jpg",
        pillow_file(pillow_image(pillow_file(photo(96, 96)[..., 1], "JPEG", quality=30)), "JPEG", quality=70),
        "default",
    )
    yield "quirks.jpg", handmade_jpeg(24, 40, sampling=[(1, 2), (1, 1), (1, 1)], needless_runs=True, restart=2), "fast"
    yield "max-large.jpg", pillow_file(photo(290, 100), "JPEG", quality=90, subsampling=1), "max"
    yield "libdeflate-6.png", image_files.png(chart(30, 70), lambda data: imagecodecs.deflate_encode(data, 6)), "fast"
    yield (
        "libdeflate.png",
        image_files.png(chart_beside_photo(8), lambda data: imagecodecs.deflate_encode(data, 3)),
        "fast",
    )
    yield "zlib-ng.png", image_files.png(chart_beside_photo(8), lambda data: imagecodecs.zlibng_encode(data, 1)), "fast"
    yield (
        "literals.png",
        image_files.png(chart_beside_photo(8), image_files.deflater(strategy=zlib.Z_HUFFMAN_ONLY)),
        "fast",
    )
    yield "band-runs.jpg", handmade_jpeg(24, 40, band_runs=2), "fast"
    yield "wayward-large.png", image_files.png(chart_beside_photo(48), wayward_deflate), "fast"
    yield "batches-large.png", image_files.png(np.zeros((300, 300, 3), "u1"), literals_deflate), "fast"
    speckled = np.vstack([chart(8, 30), np.random.default_rng(0).integers(0, 256, (6, 30, 3), "u1"), chart(8, 30)])
    yield "greedy-stored.png", image_files.png(speckled, image_files.deflater(1, memory=1)), "fast"
    yield "stored.png", image_files.png(chart(8, 20), image_files.deflater(0)), "fast"
    yield "runs8.bmp", image_files.run_length_bmp(photo(16, 24)[..., 1] // 32, 8), "fast"
    for name, data in raw_dicom_fits.files_of_every_coder().items():
        yield name, data, "fast"
    for name, data in camera_files.files_of_every_maker().items():
        yield name, data, "fast"
    for number in 2, 3, 7:  # the examples have the others
        yield f"predictor-{number}.lossless", raw_dicom_fits.lossless_jpeg(photo(8, 12), 8, number), "fast"
    yield "rice-splits.fz", raw_dicom_fits.rice_with_a_fixed_split(photo()[0, :, 0]), "fast"
    yield "default-cells.dng", raw_dicom_fits.dng(raw_dicom_fits.mosaic(16, 32), (16, 32)), "default", CELLS
    raw = raw_dicom_fits.cr2(raw_dicom_fits.mosaic(4, 96), preview=pillow_file(photo(16, 24), "JPEG"))
    yield "aids.cr2", raw, "fast", ROOM_FOR_AIDS
    speckles = np.zeros((150, 320, 3), "u1")
    speckles[::6, :40] = photo(25, 40) // 32
    blocks = image_files.png(speckles, image_files.deflater(9, memory=1))
    yield "parts-large.png", blocks, "fast", SMALL_PARTS
    yield (
        "ladder-large.png",
        blocks,
        "fast",
        SMALL_PARTS | {"ctwimg._encoder.recipe.deflate.DeflateLearner.as_zlib": Mock(return_value=None)},
    )


def digests(data):
    return [digest(frame.pixels) for frame in open_picture(data).frames()]


@contextmanager
def patched(settings):
    with ExitStack() as stack:
        for setting in settings.items():
            stack.enter_context(patch(*setting))
        yield


def protected_files():
    """With one block of parity; with several groups; with several rows too, and a whole block of zeros in front."""
    by_name = {str(golden): golden for golden in golden_files()}
    yield "protected-frames.ctwi", by_name["frames.ctwi"], (71, 1, 1)
    yield "protected-groups.png.ctwi", by_name["2/animated.png.ctwi"], (89, 4, 1)
    yield "protected-rows-large.ctwi", by_name["2/strips-large.ctwi"], (4096, 2, 3)


def main():
    FOLDER.mkdir(exist_ok=True)
    manifest = manifests().get(FOLDER, {"files": {}, "originals": {}, "models": {}})
    existing = {golden.path.name for golden in golden_files() if golden.path.parent != GOLDEN}
    for name, array, options, settings in arrays():
        if f"{name}.ctwi" not in existing:
            with patched(settings):
                (FOLDER / f"{name}.ctwi").write_bytes(ctwimg.encode(array, **options))
            frames = array if "stack" in options else [array]
            manifest["files"][f"{name}.ctwi"] = [digest(frame) for frame in frames]
    for name, data, effort, *settings in originals():
        if f"{name}.ctwi" not in existing:
            with patched(ALWAYS_CODED | dict(*settings)):
                packed = ctwimg.compress(data, name=name, effort=effort)
            (FOLDER / f"{name}.ctwi").write_bytes(packed)
            manifest["files"][f"{name}.ctwi"] = digests(packed)
            manifest["originals"][f"{name}.ctwi"] = sha256(data).hexdigest()
    for name, inner, shape in protected_files():
        if name not in existing:
            data = PROTECTED_PREFIX + inner.path.read_bytes()
            (FOLDER / name).write_bytes(b"".join(with_record(in_memory(data), Record(len(data), *shape))))
            manifest["files"][name] = inner.frames
            manifest["originals"] |= {name: inner.original} if inner.original else {}
    for model in sorted(MODELS.iterdir()):
        if model.suffix in (".json", ".npz"):
            count = len(json.loads(model.read_text())) if model.suffix == ".json" else 1
            if not any(f"{model.name}:{count}" in each["models"] for each in manifests().values()):
                manifest["models"][f"{model.name}:{count}"] = model_digest(model, count)
    (FOLDER / "manifest.json").write_text(json.dumps(manifest, indent=1) + "\n")


if __name__ == "__main__":
    main()
