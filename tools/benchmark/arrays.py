"""Scientific arrays, stacks and former JPEGs at effort default, beside the best peer for each image."""

import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

import ctwimg
from ctwimg._base.image.frame import Frame
from ctwimg._cli.report import peers

from .sets import heading, row, unsigned

_JPEG_XL = peers.imagecodecs_codecs(1, (7,))[0]


def _arrays(folder: Path) -> Iterator[np.ndarray]:
    for path in sorted(folder.glob("*.npz")):
        with np.load(path) as arrays:
            yield from arrays.values()


def _former_jpegs(folder: Path) -> Iterator[np.ndarray]:
    for index, path in enumerate(sorted(folder.glob("*.png"))):
        with Image.open(path) as image:
            options = {"quality": 75 + index % 5 * 5, "subsampling": (2, 2, 1, 0)[index % 4]}
            file = io.BytesIO()
            image.convert("RGB").save(file, "JPEG", **options)
        yield np.asarray(Image.open(file))


def _peer_sizes(array: np.ndarray, stack: bool) -> Iterator[int]:
    """JPEG XL takes a stack as one tall image, and many channels as one each."""
    image = array.reshape(-1, *array.shape[2:]) if stack else array
    image = np.moveaxis(image, 2, 0).reshape(-1, image.shape[1]) if image.shape[2:] > (4,) else image
    size = peers.score(_JPEG_XL, [unsigned(Frame(image))]).bytes
    if size:
        yield size
    array = np.ascontiguousarray(array, array.dtype.newbyteorder("="))
    yield len(imagecodecs.zstd_encode(array.view(np.uint8).reshape(-1, array.itemsize).T.tobytes(), 9))
    with suppress(ValueError):
        yield len(imagecodecs.pcodec_encode(array.ravel()))


def report(folders: Sequence[Path], kind: str) -> None:
    heading("Set", "Images", "Bytes", "Of the best peer", "The worst image")
    for folder in folders:
        sizes = []
        arrays = _former_jpegs(folder) if kind == "former-jpegs" else _arrays(folder)
        for array in arrays:
            data = ctwimg.encode(array, stack=kind == "stacks")
            if ctwimg.decode(data).tobytes() != array.tobytes():
                raise SystemExit("a round trip failed")
            sizes.append((len(data), min(_peer_sizes(array, kind == "stacks"))))
        if not sizes:
            raise SystemExit(f"no images in {folder}")
        own, best = np.array(sizes).T
        row(folder.name, len(own), f"{own.sum():,}", f"{own.sum() / best.sum():.3f}", f"{(own / best).max():.2f}")
