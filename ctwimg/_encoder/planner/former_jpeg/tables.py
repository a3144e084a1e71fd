"""Estimates a JPEG's quantisers from its coefficients, which lie near their multiples."""

from typing import NamedTuple

import numpy as np

from .transforms import ZIGZAG

_MOST_STEP, _MOST_VALUES = 255, 160
_STRAYS = 0.04  # the share of coefficients that lie anywhere
_RARE = 0.05
_TRUST = 5  # the evidence, in nats, that it takes to leave the nearest standard table

# ITU-T T.81, annex K. Most encoders scale these.
_LUMA = """16 11 10 16 24 40 51 61  12 12 14 19 26 58 60 55  14 13 16 24 40 57 69 56  14 17 22 29 51 87 80 62
18 22 37 56 68 109 103 77  24 35 55 64 81 104 113 92  49 64 78 87 103 121 120 101  72 92 95 98 112 100 103 99"""
_CHROMA = "17 18 24 47 99 99 99 99  18 21 26 66 99 99 99 99  24 26 56 99 99 99 99 99  47 66" + " 99" * 38
_PERCENTS = np.array([5000 // quality if quality < 50 else 200 - 2 * quality for quality in range(1, 101)])
_STANDARD = [
    ((np.outer(_PERCENTS, np.array(text.split(), int)[ZIGZAG]) + 50) // 100).clip(1, _MOST_STEP)
    for text in (_LUMA, _CHROMA)
]


class Table(NamedTuple):
    steps: np.ndarray
    evidence: float
    """How much likelier the coefficients are with these steps than with none, in nats."""


def estimate_table(coefficients: np.ndarray, noise: np.ndarray, near: np.ndarray | None) -> Table:
    """`noise` is each coefficient's standard error. For chroma, `near` has the luma's steps, which settle any doubt."""
    gains = np.stack([_gains(values, spread) for values, spread in zip(coefficients.T, noise, strict=True)])
    positions = np.arange(64)
    standard = _STANDARD[0 if near is None else 1]
    fits = np.maximum(gains - gains.max(1, keepdims=True), -_TRUST)[positions, standard - 1].sum(1)
    if near is not None:
        fits -= np.abs(np.log(_STANDARD[0] / near)).mean(1)
    nearest = standard[fits.argmax()]
    evidence = float(gains.max(1).sum())
    if np.count_nonzero(gains[positions, nearest - 1] < gains.max(1) - _TRUST) <= 1 and evidence > 1000:
        return Table(nearest, evidence)
    gains[positions, nearest - 1] += _TRUST
    return Table(gains.argmax(1) + 1, evidence)


def _gains(values: np.ndarray, noise: float) -> np.ndarray:
    """The evidence for each step from 1 up. Values near 0 suit any step, so they do not count."""
    sizes = np.abs(values)
    # Rounding errors that add up can look like a few small values.
    least = 4.5 * noise if np.count_nonzero(sizes > 4.5 * noise) > _RARE * len(sizes) else 3 + 5 * noise
    sizes = sizes[sizes > least]
    sizes = sizes[:: len(sizes) // _MOST_VALUES + 1]
    gains = np.full(_MOST_STEP, len(sizes) * np.log(_STRAYS))
    if len(sizes):
        steps = np.arange(1, min(np.sort(sizes)[len(sizes) // 2] + 3, _MOST_STEP + 1), dtype=np.float32)[:, None]
        off = (sizes - np.maximum(np.rint(sizes / steps), 1) * steps) / noise
        density = np.exp(-0.5 * np.minimum(off * off, 60)) * steps / (noise * 2.5066)
        gains[: len(steps)] = np.log(_STRAYS + (1 - _STRAYS) * density).sum(1)
        gains[0] = max(gains[0], 0)
    return gains


def standard_tables(coefficients: np.ndarray, count: int) -> np.ndarray:
    """The standard tables for luma whose multiples lie nearest the coefficients. That shows even through clipping."""
    turns = np.abs(coefficients[:, None, 1:] / _STANDARD[0][:, 1:]).astype(np.float32)
    counted = turns > 0.5
    scores = (np.cos(2 * np.pi * turns) * counted).sum((0, 2)) / np.sqrt(counted.sum((0, 2)) + 1)
    return _STANDARD[0][np.argsort(-scores)[:count]]
