"""Coders 16 and 17 of a recipe: the scans of samples of docs/format/lossless.md."""

import numpy as np

from ..basics import Fields
from .edits import edits
from .jpeg_ls import JpegLs
from .scans import Interval, read_table


def samples_of(plain, columns, components, word, sign_bits, shift):
    """[y][x][component]"""
    words = np.frombuffer(plain, f"<u{word}").astype(int).reshape(-1, columns, components)
    return (words % 2**sign_bits if sign_bits else words) >> shift


def predictions(samples, precision, predictor):
    """For one restart interval."""
    a, b, c = samples[1:, :-1], samples[:-1, 1:], samples[:-1, :-1]
    guesses = np.full_like(samples, 2 ** (precision - 1))
    guesses[0, 1:], guesses[1:, 0] = samples[0, :-1], samples[:-1, 0]
    guesses[1:, 1:] = (a, b, c, a + b - c, a + (b - c) // 2, b + (a - c) // 2, (a + b) // 2)[predictor - 1]
    return guesses


def huffman_interval(samples, tables, precision, predictor):
    interval, differences = Interval(), (samples - predictions(samples, precision, predictor) + 2**15) % 2**16 - 2**15
    for pixel in differences.reshape(-1, len(tables)).tolist():
        for table, difference in zip(tables, pixel, strict=True):
            if difference == -(2**15):
                interval.written += table[16]
            else:
                interval.write_value(table, 0, difference)
    return interval.finish(0xFF)


def lossless_scan(plain, corrections, *settings):
    *layout, precision, predictor, restart = settings
    samples, fields = samples_of(plain, *layout), Fields(corrections)
    size, tables = fields.number(), [read_table(fields) for _ in range(samples.shape[2])]
    usual, restart = b"", restart or len(samples)
    for n, top in enumerate(range(0, len(samples), restart)):
        if n:
            usual += bytes([0xFF, 0xD0 + (n - 1) % 8])
        usual += huffman_interval(samples[top : top + restart], tables, precision, predictor)
    assert len(usual) == size
    return edits(usual, fields.rest)


def jpeg_ls_scan(plain, corrections, *settings):
    layout, by_sample, parameters = settings[:5], settings[5], settings[6:]
    usual, fields = JpegLs(*parameters).scan(samples_of(plain, *layout), by_sample), Fields(corrections)
    assert len(usual) == fields.number()
    return edits(usual, fields.rest)
