"""Random plots, as matplotlib draws them."""

import random
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .pages import MONO, SANS
from .words import words

_STYLES = ("default", "default", "ggplot", "bmh", "dark_background", "seaborn-v0_8", "Solarize_Light2")


def _label(rng: random.Random) -> str:
    return " ".join(words(rng, 1, 3)).replace("$", "")


def _draw(axes: Axes, rng: random.Random) -> None:
    numbers = np.random.default_rng(rng.getrandbits(32))
    kind = rng.choice(("lines", "lines", "lines", "scatter", "bars", "areas", "contours"))
    count = rng.choice((8, 20, 60, 300))
    for _ in range(1 if kind == "contours" else rng.randint(1, 4)):
        walk = numbers.standard_normal(count).cumsum()
        if kind == "lines":
            marker = rng.choice(("", "", "o", "x", "s")) if count < 99 else ""
            axes.plot(walk, marker=marker, ls=rng.choice(("-", "-", "--")), lw=rng.uniform(0.7, 2.5), label=_label(rng))
        elif kind == "scatter":
            axes.scatter(walk, numbers.standard_normal(count), alpha=rng.choice((1, 0.5)), label=_label(rng))
        elif kind == "bars":
            axes.hist(walk, alpha=rng.choice((1, 0.6)), label=_label(rng))
        elif kind == "areas":
            axes.fill_between(range(count), walk, walk + 2, alpha=0.4, label=_label(rng))
        else:
            field = numbers.standard_normal((12, 12)).cumsum(0).cumsum(1)
            axes.imshow(field, interpolation=rng.choice(("nearest", "bicubic")))
            axes.contour(field)
    if kind != "contours":
        axes.legend()
    axes.set(title=_label(rng), xlabel=_label(rng), ylabel=_label(rng))
    axes.grid(rng.random() < 0.5)


def save_plot(rng: random.Random, path: Path) -> None:
    with matplotlib.style.context([rng.choice(_STYLES), {"font.family": rng.choice(SANS + MONO)}]):
        figure = Figure((rng.uniform(6, 9), rng.uniform(4, 6)), dpi=rng.choice((80, 100, 100, 150, 200)))
        for axes in figure.subplots(rng.randint(1, 2), rng.randint(1, 2), squeeze=False).flat:
            _draw(axes, rng)
        figure.savefig(path)
