"""What the presets in ctwimg/_models are written in.

The standalone reader's build runs this file alone, so it needs nothing but the standard library.
"""

from __future__ import annotations

import json
import re
from typing import Any, NamedTuple

_CELL = r"([A-Z])(\d*)(?:@(-?\d),(-?\d))?"
_TAP = re.compile(rf"{_CELL}(?:-{_CELL})?(?:\*([\d.]+))?")
# A plane's letter, as a constant of csrc/ctwimg.h and what is added to it.
_CHANNEL_PLANES = {
    "V": ("CTWI_VALUE", 0),
    "D": ("CTWI_DELTA", 0),
    "M": ("CTWI_MID", 0),
    "E": ("CTWI_MEAN", 0),
    "B": ("CTWI_BEFORE", 0),
    "G": ("CTWI_GUESS", 0),
    "H": ("CTWI_GUESS", 1),
    "I": ("CTWI_GUESS", 2),
}
_SHARED_PLANES = {"Z": ("CTWI_ZERO", 0), "P": ("CTWI_PARITY", 0)}
_NEIGHBOURS = ("W", "N", "NW", "NE", "WW", "NN", "NWW", "NEE", "NNW", "NNE")
_BY_PREFIX = -1  # what ctwimg.h takes for a context without a guess
# The pixels that a template can reach, nearest first.
_NEAREST = sorted(
    ((dx, dy) for dy in range(-8, 1) for dx in range(-8, 8) if dy or dx < 0),
    key=lambda d: (d[0] ** 2 + d[1] ** 2, -d[1], d[0]),
)


class Constant(NamedTuple):
    """`offset` more than a constant of csrc/ctwimg.h, or than 0 if it has no name."""

    name: str
    offset: int


class Cell(NamedTuple):
    back: int | None
    """How many channels before the one being coded. None for a plane that all share."""
    plane: Constant
    dx: int
    dy: int


def parse_table(text: str) -> list[dict[str, Any]]:
    """An entry that is `like` an earlier one gives only what differs."""
    entries: list[dict[str, Any]] = []
    for entry in json.loads(text):
        entries.append(entries[entry["like"]] | entry if "like" in entry else entry)
    return entries


def split_context(context: str) -> tuple[str, bool]:
    """A context that starts with + is the child of the one before it."""
    return context.removeprefix("+"), context.startswith("+")


def parse_tap(tap: str) -> tuple[Cell, Cell, float]:
    """An input of a lane kernel is ``CELL-CELL*gain``; the second cell and the gain may be left out.

    A cell is a plane's letter, then which channel (0 the one being coded, 1 the one coded before it, and so on round
    the channels), then ``@dx,dy`` unless it is at the pixel itself: ``D0@-1,0-G0*0.5``.
    """
    match = _TAP.fullmatch(tap)
    if not match:
        raise ValueError(f"not a tap: {tap!r}")
    return _cell(*match.groups()[:4]), _cell(*match.groups()[4:8]), float(match[9] or 1)


def _cell(letter: str | None, back: str | None, dx: str | None, dy: str | None) -> Cell:
    if letter in _CHANNEL_PLANES:
        return Cell(int(back or 0), Constant(*_CHANNEL_PLANES[letter]), int(dx or 0), int(dy or 0))
    return Cell(None, Constant(*_SHARED_PLANES[letter or "Z"]), int(dx or 0), int(dy or 0))


def fit_inputs(design: dict[str, Any], role: str) -> list[str]:
    """The taps of each of a predictor's fits, with any that look at the slice before."""
    own = design.get("role fits", {}).get(role, design["roles"][role]["fits"])
    before = design.get("before", [""] * len(own))
    return [f"{taps} {before[index]}" for index, taps in enumerate(own)]


def network_settings(design: dict[str, Any], outputs: int) -> dict[str, Any]:
    """A ctwi_network."""
    first_rate, last_rate, rate_half_life = design["rates"]
    return {
        "hidden_count": len(design["hidden"]),
        "hidden": design["hidden"],
        "outputs": outputs,
        "narrow": design.get("narrow", False),
        "bytes": design.get("bytes", False),
        "hidden_pace": 0 if design.get("bytes") else 1,
        "first_rate": first_rate,
        "last_rate": last_rate,
        "rate_half_life": rate_half_life,
        **{name: design[name] for name in ("batch", "settling", "rest")},
    }


def parse_features(context: str) -> tuple[list[Constant], bool, int]:
    """A pcontext context's features, whether it deepens, and its guess.

    Items are features by name (VOTE2), a range of neighbours (4:12), or ~ and the guess that bits are placed by.
    """
    items, deepens = split_context(context)
    features: list[Constant] = []
    guess = _BY_PREFIX
    for item in items.split():
        name = item.rstrip("0123456789")
        if name == "~":
            guess = int(item[1:])
        elif ":" in item:
            features += [Constant("", neighbour) for neighbour in range(*map(int, item.split(":")))]
        elif item in _NEIGHBOURS:
            features.append(Constant("", _NEIGHBOURS.index(item)))
        else:
            features.append(Constant(f"CTWI_F_{name}", int(item[len(name) :] or 0)))
    return features, deepens, guess


def parse_templates(contexts: tuple[str, ...]) -> list[tuple[list[int], bool]]:
    """Bitplane contexts, each as a ctwi_template.

    An item is N (the nearest N pixels), x0:x1,y0:y1 (a rectangle), or ^ and a rectangle in the planes above.
    """
    templates: list[tuple[list[int], bool]] = []
    for items, deepens in map(split_context, contexts):
        masks = list(templates[-1][0]) if deepens else [0] * 7
        for item in items.split():
            for dx, dy in _template_pixels(item.removeprefix("^")):
                if item.startswith("^"):
                    masks[6 + dx // 4] |= 3 << 8 * (dx % 4) + 2 * (1 - dy)
                elif dy:
                    masks[2 + dx // 4] |= 1 << 8 * (dx % 4) - 1 - dy
                elif dx < 0:
                    masks[4] |= 1 << -1 - dx
        templates.append((masks, deepens))
    return templates


def _template_pixels(item: str) -> list[tuple[int, int]]:
    if "," not in item:
        return _NEAREST[: int(item)]
    xs, ys = ([int(end) for end in span.split(":")] for span in item.split(","))
    return [(dx, dy) for dx in range(xs[0], xs[-1] + 1) for dy in range(ys[0], ys[-1] + 1)]
