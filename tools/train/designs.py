"""What each predictor looks at, in the tap notation of ctwimg/_methods/notation.py."""

from typing import Any, NamedTuple

from ctwimg._methods.network import FIXED_INPUTS

# Neighbours that the lanes have already passed, nearest first.
NEAR = sorted(
    ((dx, dy) for dy in range(-4, 1) for dx in range(-4, 5) if dx + 3 * dy < 0),
    key=lambda d: (d[0] ** 2 + d[1] ** 2, -d[1], d[0]),
)
ROLES = ("alone", "first", "second", "later")


class Fit(NamedTuple):
    own: tuple[int, int, int, int]
    """Neighbours in the coded channel, by role."""
    other: tuple[int, int, int, int]
    """Neighbours in each other channel."""
    memory: float
    ridge: float
    period: int


def around(template: str, count: int, start: int = 0) -> list[str]:
    """The template at each of the nearest neighbours; # stands for the position."""
    return [template.replace("#", f"@{dx},{dy}") for dx, dy in NEAR[start:count]]


def fit_taps(role: str, own: int, other: int) -> list[str]:
    taps = around("D0#-M0", own + 1, 1)  # the first neighbour mirrors the second about their mean
    if role == "first":
        taps += around("D1#-D1@-1,0", other + 1, 1) + around("D2#-D2@-1,0", other + 1, 1)
    elif role == "second":
        taps += around("V1#-V1", other)
    elif role == "later":
        taps += around("V2#-V2", other) + around("D1#-D1", other)
    return taps


def scale_taps(role: str) -> list[str]:
    taps = around("D0#-E0#*0.2", 2) + around("D0#-E0#*0.1", 6, 2) + around("D0#-G0*0.05", 2)
    if role in ("second", "later"):
        taps += ["D1-E1*0.08"]
    return taps


def network_taps(role: str, width: int, fits: int) -> list[str]:
    """`width` inputs in all. What the other kinds leave goes to the channel's own neighbours."""
    unit = width // 8
    taps = [f"{letter}0-G0" for letter in "HI"[: fits - 1]]
    taps += around("D0#-E0#", 3 * unit if role == "alone" else 2 * unit)
    if role == "first":
        taps += around("D1#-E1#", unit - 2) + around("D2#-E2#", unit - 2)
    elif role == "second":
        taps += ["D1-E1*0.5", "D1-G1*0.5", *around("V1#-V1*0.25", unit), *around("D1#-E1#*0.5", unit - 2)]
        taps += around("D2#-E2#", unit - 2)
    elif role == "later":
        taps += ["D1-E1", "D1-G1", "D2-E2*0.5", *around("D1#-D1*0.5", unit), *around("D1#-E1#", unit - 2)]
        taps += around("V2#-V2*0.25", unit - 1)
    taps += around("D0#-G0*0.5", 26) + around("D0#-G0#", 8) + around("D0#-H0#", 8) + around("D0#-G0*0.5", 38, 26)
    return taps[: width - FIXED_INPUTS]


def design(width: int, hidden: list[int], fits: list[Fit], **settings: Any) -> dict[str, Any]:
    roles = {
        role: {
            "fits": [" ".join(fit_taps(role, fit.own[index], fit.other[index])) for fit in fits],
            "scale": " ".join(scale_taps(role)),
            "inputs": " ".join(network_taps(role, width, len(fits))),
        }
        for index, role in enumerate(ROLES)
    }
    shares = [{"west": f.memory * 0.625, "north": f.memory * 0.375, "ridge": f.ridge, "period": f.period} for f in fits]
    return {"hidden": hidden, "fits": shares, "roles": roles, "narrow": True, **settings}


class Course(NamedTuple):
    design: dict[str, Any]
    colour_crops: int
    gray_crops: int
    rate: float


COURSES = {
    "default": Course(
        design(
            32,
            [32, 32],
            [Fit((12, 6, 4, 3), (0, 0, 4, 2), 0.91, 0.5, 2)],
            batch=4,
            settling=22,
            rest=16,
            rates=[1.5e-3, 5e-4, 300],
        ),
        colour_crops=30_000,
        gray_crops=20_000,
        rate=1e-3,
    ),
    "default-bytes": Course(
        design(
            32,
            [32],
            [Fit((10, 6, 4, 3), (0, 0, 4, 2), 0.92, 0.5, 4)],
            bytes=True,
            batch=4,
            settling=8,
            rest=12,
            rates=[1.5e-3, 5e-4, 300],
        ),
        colour_crops=60_000,
        gray_crops=40_000,
        rate=1.2e-3,
    ),
    "max": Course(
        design(
            80,
            [128, 64, 32],
            [
                Fit((18, 12, 10, 6), (0, 2, 6, 5), 0.95, 0.5, 1),
                Fit((6, 4, 2, 2), (0, 0, 3, 2), 0.8, 0.5, 1),
                Fit((32, 24, 20, 14), (0, 4, 12, 10), 0.99, 0.5, 2),
            ],
            batch=1,
            settling=1,
            rest=0,
            rates=[5e-4, 1.5e-4, 2000],
        ),
        colour_crops=22_000,
        gray_crops=14_000,
        rate=6e-4,
    ),
}
