"""Adds the golden files and model hashes that are missing: ``python -m tests.make_golden``. It changes no old one."""

import json
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
from PIL import Image

from ctwimg._base.frame import Frame, Notes
from ctwimg._base.options import EFFORTS
from ctwimg._file.container import DTYPES
from ctwimg._file.writer import encode_frames

from .pictures import GOLDEN, ROOT, chart, digest, model_digest, moving_square, noise, photo, sample, waves


def lattice(pixels):
    pixels[..., 2] -= (pixels[..., 2] - 3 * pixels[..., 0] - pixels[..., 1]) % 4
    return pixels


def cases():
    """(name, frames, options, settings to patch). A name that ends in "large" is too slow for the plain decoder."""
    labels = Image.fromarray(chart(20, 40)).quantize(12)
    for effort in EFFORTS:
        for name, method, frame in [
            ("pcontext", "pcontext", Frame(chart(20, 40))),
            ("labels", "pcontext", Frame(np.asarray(labels), "P", Notes(bytes(labels.getpalette())))),
            ("bilevel", "bitplane", Frame(sample("horse.png", 60, 150, 10, 250) > 0)),
            ("planes", "bitplane", Frame(photo(12, 20)[..., 0])),
            ("pcontext-large", "pcontext", Frame(chart(130, 260))),
        ]:
            yield f"{effort}-{name}", [frame], {"effort": effort, "method": method}, {}
        if effort != "fast":
            options = {"effort": effort, "method": "ctw"}
            for name, threshold in ("dense", 0), ("sparse", 9):
                sparse = {"ctwimg._methods.ctw._SPARSE": threshold}
                yield (
                    f"{effort}-{name}-gray",
                    [Frame(photo(3, 9)[..., 0] * np.uint16(9) + noise((3, 9), "u1") % 9)],
                    options,
                    sparse,
                )
                yield (
                    f"{effort}-{name}-large",
                    [Frame(np.dstack([lattice(photo(48, 56)), chart(48, 56)[..., 0]]))],
                    options,
                    sparse,
                )
    yield "default-ctw", [Frame(lattice(photo(33, 64)))], {"method": "ctw"}, {"ctwimg._methods.ctw._SPARSE": 9}
    yield "default-ctw-settled-large", [Frame(photo(200, 300)[..., 1])], {}, {}
    yield "fast-ctm", [Frame(photo(64, 80))], {"effort": "fast"}, {"ctwimg._methods.ctm._PIXELS_FOR_CLASSES": 0}
    yield "fast-ctm-large", [Frame(sample("cell.png", 300, 300))], {"effort": "fast"}, {}
    for dtype in DTYPES:
        values = (waves(9, 14) + (dtype.kind in "bu") * 0.01) * 2.0 ** min(6 * dtype.itemsize, 40)
        pixels = (np.abs(values) if dtype.kind == "u" else values > 9 if dtype.kind == "b" else values).astype(dtype)
        yield f"type-{dtype.name}{'-big' * (dtype.str[0] == '>')}", [Frame(pixels)], {"effort": "fast"}, {}
    gray = photo(40, 50)[..., 1]
    packed = np.dstack(
        [
            gray // 16 * np.uint16(257),
            (gray // 16).astype("u2") ** 4,
            gray // 16 * np.uint16(257),
            gray * np.uint16(0) + 7,
        ]
    )
    yield "packings", [Frame(packed)], {"effort": "fast", "method": "ctm"}, {}
    yield "padded", [Frame(waves(20, 90).astype("f2").astype("f8"))], {"effort": "fast", "method": "bitplane"}, {}
    wide = ((waves(30, 40) + 1) * 2**29).astype("u4") ^ noise((30, 40), "u2")
    yield "layers", [Frame(wide)], {"effort": "fast", "method": "ctm"}, {}
    yield "enlarged", [Frame(photo(17, 14).repeat(2, 0).repeat(3, 1)[1:])], {"effort": "fast"}, {}
    yield "raw", [Frame(noise((4, 5, 2), "u2"))], {}, {}
    yield "empty", [Frame(np.zeros((0, 3), "u1"))], {}, {}
    page = chart(160, 320)
    page[32:160, 192:] = photo(128, 128)
    yield "inset", [Frame(page)], {"effort": "fast"}, {}
    frames = [
        Frame(frame, "RGB", Notes(info={"duration": 10 * (i // 2)})) for i, frame in enumerate(moving_square(3, 30))
    ]
    yield (
        "frames-and-tiles",
        [*frames, frames[-1], Frame(gray[:5])],
        {"effort": "fast"},
        {"ctwimg._planner.grid._tile_pixels": lambda *_: 300},
    )
    yield "frames", [Frame(frame[8:20, :20]) for frame in moving_square(2)], {"method": "pcontext"}, {}
    scene = noise((30, 30), "u1") // 2
    yield (
        "difference",
        [Frame(scene + noise((30, 30), "u1", i) % 4) for i in (1, 2)],
        {"effort": "fast", "method": "bitplane"},
        {},
    )
    info = {"icc_profile": b"icc", "dpi": (300, 150.5), "Title": "猫", "transparency": 1, "more": [None, 1 << 70]}
    yield "metadata", [Frame(np.eye(4, dtype="u1"), "P", Notes(bytes([0, 0, 0, 255, 128, 0]), info=info))], {}, {}


def main():
    GOLDEN.mkdir(exist_ok=True)
    path = GOLDEN / "manifest.json"
    manifest = json.loads(path.read_text()) if path.exists() else {"files": {}, "models": {}}
    for name, frames, options, settings in cases():
        if f"{name}.ctwi" not in manifest["files"]:
            with ExitStack() as stack:
                for setting in settings.items():
                    stack.enter_context(patch(*setting))
                (GOLDEN / f"{name}.ctwi").write_bytes(encode_frames(frames, **options))
            manifest["files"][f"{name}.ctwi"] = [digest(frame.pixels) for frame in frames]
    for model in sorted((ROOT / "ctwimg" / "_models").iterdir()):
        if model.suffix in (".json", ".npz"):
            count = len(json.loads(model.read_text())) if model.suffix == ".json" else 1
            manifest["models"].setdefault(f"{model.name}:{count}", model_digest(model, count))
    path.write_text(json.dumps(manifest, indent=1) + "\n")


if __name__ == "__main__":
    main()
