"""Train the serial methods: ``python -m tools.train.graphics SCREENS PHOTOS --course max-colours --out FOLDER``.

A course trains new weights for the networks of the preset of that name.
"""

import argparse
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from ctwimg._core import lib

from ctwimg._base.native import Incompressible, Run, Shape, encode_samples
from ctwimg._encoder.methods.presets import preset_number
from ctwimg._methods import bitplane, pcontext
from ctwimg._methods.presets import Weights, preset, table_bits
from ctwimg._methods.serial_network import working_copy

from .graphics_material import Screens


class Course(NamedTuple):
    method: str
    crops: int
    rate: float
    """At first, over the rate that the preset codes with."""


COURSES = {
    "max-colours": Course("pcontext", 8_000, 2),
    "default-colours": Course("pcontext", 10_000, 2),
    "max-bilevel": Course("bitplane", 3_000, 1.3),
}
_LAST_SHARE = 0.02  # of the first rate


class _Ends(NamedTuple):
    """The sizes of a network's first and last layers."""

    rows: int
    outputs: int


_SHADE_ENDS = _Ends(lib.CTWI_SHADE_ROWS, lib.CTWI_SHADE_OUTPUTS)


def _ends(entry: dict[str, Any], name: str) -> _Ends:
    if name in pcontext.SHADE_ROLES:
        return _SHADE_ENDS
    contexts = entry["contexts" if name == "judge" else name]
    return _Ends(lib.CTWI_CLUE_ROWS + len(contexts) * lib.CTWI_CONTEXT_ROWS, lib.CTWI_JUDGE_OUTPUTS)


def random_weights(entry: dict[str, Any], rng: np.random.Generator) -> Weights:
    """A judge's first layer starts at 0 but for its bias, so that rows which are never used take no room."""
    weights = {}
    for name, network in entry["networks"].items():
        ends = _ends(entry, name)
        first, second = network["hidden"]
        layers = [
            rng.standard_normal((ends.rows, first)) * (0.12 if ends == _SHADE_ENDS else 0),
            rng.standard_normal((first + 1, second)) * np.sqrt(1.5 / first),
            rng.standard_normal((second + 1, ends.outputs)) * 0.03,
        ]
        layers[0][0] = rng.uniform(0.05, 0.4, first)
        weights[name] = np.concatenate([layer.ravel() for layer in layers])
    return {name: working_copy(values) for name, values in weights.items()}


def _code_a_crop(method: str, entry: dict[str, Any], weights: Weights, screens: Screens) -> int:
    if method == "bitplane":
        bits = screens.scan()
        shape = Shape(bits.shape[0], bits.shape[1], (1,))
        samples = np.packbits(bits, 1, "little")
        plan = bitplane.make_plan(entry, table_bits(bits.size, entry["table_bits"]), 1, weights)
    else:
        planes = screens.crop()
        shape = Shape(planes.shape[1], planes.shape[2], tuple(max(int(plane.max()), 1) for plane in planes))
        samples = pcontext.to_colours(planes, shape.maxima)
        plan = pcontext.make_plan(entry, table_bits(4 * shape.pixels, entry["table_bits"]), None, weights)
    with suppress(Incompressible):
        return len(encode_samples(plan, samples, shape, Run()))
    return samples.nbytes


def train(course: Course, entry: dict[str, Any], screens: Screens, rng: np.random.Generator) -> Weights:
    """The codec's own learning loop, over many crops, without ever resetting the weights."""
    weights = random_weights(entry, rng)
    size = 0
    report_every = max(course.crops // 10, 1)
    for index in range(course.crops):
        pace = course.rate * ((1 - index / course.crops) ** 2 + _LAST_SHARE)
        networks = {name: each | {"rate": each["rate"] * pace, "rest": 0} for name, each in entry["networks"].items()}
        size += _code_a_crop(course.method, entry | {"networks": networks}, weights, screens)
        if (index + 1) % report_every == 0:
            print(f"{index + 1} crops, {size / report_every:.0f} bytes each", flush=True)
            size = 0
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.train.graphics", description="Train the serial networks.")
    parser.add_argument("screens", type=Path, help="a folder of PNG files from tools.render")
    parser.add_argument("photos", type=Path, help="a folder of PNG photographs, none of them from a benchmark")
    parser.add_argument("--course", choices=COURSES, default="max-colours")
    parser.add_argument("--out", type=Path, required=True, help="the folder for COURSE.npz")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--length", type=float, default=1, help="a factor on the number of crops")
    args = parser.parse_args()

    course = COURSES[args.course]
    rng = np.random.default_rng(args.seed)
    entry = preset(course.method, preset_number(course.method, args.course.replace("-", " ")))
    course = course._replace(crops=max(round(course.crops * args.length), 1))
    weights = train(course, entry, Screens(args.screens, args.photos, rng), rng)
    args.out.mkdir(parents=True, exist_ok=True)
    arrays: dict[str, Any] = {name: values.astype("<f2") for name, values in weights.items()}
    np.savez_compressed(args.out / f"{args.course}.npz", **arrays)


if __name__ == "__main__":
    main()
