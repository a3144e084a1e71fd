"""Train the dct method: ``python -m tools.train.jpeg JPEGS PHOTOS --course default --out FOLDER``."""

import argparse
import io
import json
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from ctwimg._base.image.grid import Grid
from ctwimg._base.native import Incompressible, Run, Shape, encode_samples
from ctwimg._formats import open_source
from ctwimg._formats.pages import CoefficientPage
from ctwimg._methods import dct

from .schedule import Schedule, weights_of


class Course(NamedTuple):
    design: dict[str, Any]
    crops: int
    rate: float


def _design(inputs: int, hidden: list[int], outputs: int, rest: int, rates: list[float], **more: Any) -> dict[str, Any]:
    shape = {"inputs": inputs, "hidden": hidden, "narrow": True, "outputs": outputs}
    return shape | more | {"batch": 4, "settling": 4, "rest": rest, "rates": rates}


COURSES = {
    "fast": Course(_design(16, [16], 8, 400, [0.002, 0.001, 200], modelled_bits=1), 6_000, 0.001),
    "default": Course(_design(24, [32], 8, 40, [0.0015, 0.0007, 500], modelled_bits=1), 14_000, 0.001),
    "max": Course(_design(48, [96, 48], 16, 4, [0.0004, 0.0001, 2000], modelled_bits=1), 10_000, 0.0008),
    "fast-bytes": Course(_design(8, [16], 8, 400, [0.002, 0.001, 200], bytes=True), 14_000, 0.0012),
    "default-bytes": Course(_design(16, [32], 8, 40, [0.0015, 0.0007, 500], bytes=True), 20_000, 0.0012),
}
_CROP = 16, 32  # MCUs
_CAMERA_SHARE = 0.65

Picture = tuple[np.ndarray, Grid]


def _pictures(data: bytes) -> list[Picture]:
    """Thumbnails too."""
    source = open_source(data)
    return [(source.load(page), page.grid) for page in source.hidden if isinstance(page, CoefficientPage)]


def _made_from(path: Path, rng: np.random.Generator) -> list[Picture]:
    with Image.open(path) as file:
        image = file.convert("RGB")
    pictures = []
    for scale in (1, rng.uniform(0.5, 1), rng.uniform(1, 2)):
        scaled = image.resize((round(image.width * scale), round(image.height * scale)), Image.Resampling.LANCZOS)
        quality = int(rng.choice((50, 65, 75, 80, 85, 88, 90, 92, 95, 97, 100)))
        out = io.BytesIO()
        scaled.save(out, "JPEG", quality=quality, subsampling=int(rng.choice((0, 1, 2, 2))))
        pictures += _pictures(out.getvalue())
    return pictures


def _crop(blocks: np.ndarray, grid: Grid, rng: np.random.Generator) -> Picture:
    rows = blocks.reshape(-1, grid.row_blocks, 64)
    height, width = min(len(rows), _CROP[0]), min(grid.columns, _CROP[1])
    top, left = rng.integers(len(rows) - height + 1), rng.integers(grid.columns - width + 1)
    rest, parts = rows[top : top + height], []
    for across, down in grid.sampling:
        own, rest = np.split(rest, [grid.columns * across * down], 1)
        parts.append(
            own.reshape(height, down, -1, 64)[:, :, left * across : (left + width) * across].reshape(height, -1, 64)
        )
    return np.concatenate(parts, 1).reshape(-1, 64), grid._replace(columns=width)


def _random_weights(design: dict[str, Any], rng: np.random.Generator) -> dct.Weights:
    weights: dct.Weights = {}
    for name in (f"{kind} {role}" for kind in ("dc", "ac") for role in dct.ROLES):
        layers = [rng.standard_normal(n * m) / np.sqrt(n) for n, m in dct.layer_shapes(design, name[:2])]
        layers[-1] *= 0.05
        weights |= {name: np.concatenate(layers), f"{name} biases": np.zeros(64 * design["hidden"][0])}
    return weights


def train(course: Course, cameras: list[Picture], made: list[Picture], rng: np.random.Generator) -> dct.Weights:
    """The codec's own learning loop, over many crops, without ever resetting the weights."""
    design = course.design | {"batch": 8, "rest": 0}
    states = dct.new_states(_random_weights(design, rng), len(dct.ROLES))
    networks = [each[kind] for each in states for kind in ("dc", "ac")]
    schedule = Schedule(design, design["outputs"], networks, course.crops, course.rate)
    chances = np.sqrt([len(blocks) for blocks, _ in cameras])
    size = count = 0
    for index in range(course.crops):
        real = rng.random() < _CAMERA_SHARE
        picture = (
            cameras[rng.choice(len(cameras), p=chances / chances.sum())] if real else made[rng.integers(len(made))]
        )
        blocks, grid = _crop(*picture, rng)
        plan = dct.make_plan(design, None, grid, len(blocks), [*states, states[-1]])
        schedule.begin_crop(plan.c.network, index)
        with suppress(Incompressible):
            size = size + len(encode_samples(plan, blocks, Shape(1, 1, (1,)), Run()))
            count = count + len(blocks)
        schedule.end_crop(index)
        if (index + 1) % max(course.crops // 10, 1) == 0:
            print(f"{index + 1} crops, {8 * size / count:.2f} bits a block", flush=True)
            size = count = 0
    return {
        f"{name[:2]} {role}{name[2:]}": weights_of(state)
        for role, each in zip(dct.ROLES, states, strict=True)
        for name, state in each.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.train.jpeg", description="Train the dct method's networks.")
    parser.add_argument("jpegs", type=Path, help="a folder of JPEG files, none of them from a benchmark")
    parser.add_argument("photos", type=Path, help="a folder of PNG photographs, from which more are made")
    parser.add_argument("--course", choices=COURSES, default="default")
    parser.add_argument("--out", type=Path, required=True, help="the folder for dct-COURSE.npz and dct-COURSE.json")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--length", type=float, default=1, help="a factor on the number of crops")
    args = parser.parse_args()

    course = COURSES[args.course]
    rng = np.random.default_rng(args.seed)
    name = f"dct-{args.course}"
    cameras = [picture for path in sorted(args.jpegs.iterdir()) for picture in _pictures(path.read_bytes())]
    made = [picture for path in sorted(args.photos.glob("*.png")) for picture in _made_from(path, rng)]
    weights = train(course._replace(crops=max(round(course.crops * args.length), 1)), cameras, made, rng)
    args.out.mkdir(parents=True, exist_ok=True)
    arrays: dict[str, Any] = {key: values.astype("<f2") for key, values in weights.items()}
    np.savez_compressed(args.out / f"{name}.npz", **arrays)
    entry = {"name": args.course, "weights": f"{name}.npz", **course.design}
    (args.out / f"{name}.json").write_text(json.dumps(entry, indent=1) + "\n")


if __name__ == "__main__":
    main()
