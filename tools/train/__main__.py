"""Train a predictor: ``python -m tools.train PHOTOS --course default --out FOLDER``."""

import argparse
import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .designs import COURSES, ROLES
from .loop import train
from .material import Material


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.train", description="Train a predictor for the ctw method.")
    parser.add_argument("photos", type=Path, help="a folder of PNG photographs, none of them from a benchmark")
    parser.add_argument("--course", choices=COURSES, default="default")
    parser.add_argument("--out", type=Path, required=True, help="the folder for COURSE.npz and COURSE.json")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--length", type=float, default=1, help="a factor on the number of crops")
    args = parser.parse_args()

    course = COURSES[args.course]
    rng = np.random.default_rng(args.seed)
    material = Material(args.photos, rng)
    args.out.mkdir(parents=True, exist_ok=True)
    weights: dict[str, Any] = {}
    for roles, crops in ((ROLES[1:], course.colour_crops), (ROLES[:1], course.gray_crops)):
        count = max(round(crops * args.length), 1)
        trained = train(course.design, roles, material, rng, count, course.rate, partial(print, flush=True))
        weights |= {role: values.astype("<f2") for role, values in trained.items()}
    np.savez(args.out / f"{args.course}.npz", **weights)
    entry = {"name": args.course, "weights": f"{args.course}.npz", **course.design}
    (args.out / f"{args.course}.json").write_text(json.dumps(entry, indent=1) + "\n")


if __name__ == "__main__":
    main()
