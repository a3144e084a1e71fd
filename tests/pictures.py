"""Test images, and ways to compare them."""

import hashlib
import io
import json
from pathlib import Path

import numpy as np
from PIL import Image, ImageSequence

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "samples"
GOLDEN = ROOT / "tests" / "golden"


def sample(name, height=None, width=None, top=0, left=0):
    with Image.open(SAMPLES / name) as image:
        return np.array(image)[top:, left:][:height, :width].copy()


def photo(height=48, width=64):
    return sample(
        "chelsea.png", height, width, 300 - height if height > 200 else 100, 451 - width if width > 300 else 150
    )


def chart(height=None, width=None):
    return sample("chart.png", height, width, *((30, 280) if height else (0, 0)))


def noise(shape, dtype, seed=0):
    """Random bit patterns, so floats include NaNs with payloads and denormals."""
    rng = np.random.default_rng(seed)
    if np.dtype(dtype) == bool:
        return rng.random(shape) < 0.5
    return np.frombuffer(rng.bytes(int(np.prod(shape)) * np.dtype(dtype).itemsize), dtype).reshape(shape)


def waves(height, width):
    y, x = np.mgrid[:height, :width]
    return np.sin(x / 19) * np.cos(y / 13)


def moving_square(count=4, size=64):
    frames = [photo(size, size) for _ in range(count)]
    for index, frame in enumerate(frames):
        frame[8 + 2 * index :][:12, 4 + 6 * index :][:, :12] = 255, 0, 40 * index % 256
    return frames


def pillow_file(image, name, **options):
    file = io.BytesIO()
    (image if isinstance(image, Image.Image) else Image.fromarray(image)).save(file, name, **options)
    return file.getvalue()


def pillow_image(data):
    return Image.open(io.BytesIO(data))


def pillow_frames(data):
    """What Pillow shows for each frame, and for how long."""
    with pillow_image(data) as image:
        return [(each.convert("RGBA").tobytes(), each.info.get("duration")) for each in ImageSequence.Iterator(image)]


def digest(pixels):
    return f"{pixels.dtype.str} {pixels.shape} {hashlib.sha256(pixels.tobytes()).hexdigest()}"


def model_digest(path, entries):
    content = path.read_bytes()
    if path.suffix == ".json":
        content = json.dumps(json.loads(content)[:entries], sort_keys=True).encode()
    return hashlib.sha256(content).hexdigest()


def assert_same(first, second):
    assert (first.shape, first.dtype) == (second.shape, second.dtype)
    assert first.tobytes() == second.tobytes()


def volume(slices=12, height=40, width=48, seed=0):
    """uint16 texture that changes slowly from slice to slice, with more contrast in every other one."""
    rng = np.random.default_rng(seed)
    grain = rng.normal(0, 300, (height, width)) + rng.normal(0, 30, (slices, height, width)).cumsum(0)
    texture = grain * (1 + np.arange(slices) % 2)[:, None, None]
    return (texture + 3000 * waves(height, width) + 9000).astype("u2")


def coarse_steps(height, width, step):
    """What a lossy coder of the differences along each row leaves."""
    wanted = photo(height, width)[..., 1] * 40.0 + np.random.default_rng(0).normal(4000, 150, (height, width))
    pixels = wanted.round()
    for x in range(1, width):
        pixels[:, x] = pixels[:, x - 1] + (((wanted[:, x] - pixels[:, x - 1]) / step).round() * step).round()
    return pixels.astype("u2")
