"""JPEG's steps from pixels to coefficients, in floats, each the inverse of a step of a decoder."""

import numpy as np

_LINE = np.cos(np.pi / 8 * np.outer(np.arange(8), np.arange(8) + 0.5)) * np.sqrt([[1 / 8]] + [[1 / 4]] * 7)
_LINE = _LINE.astype(np.float32)
ZIGZAG = np.array(sorted(range(64), key=lambda i: (i // 8 + i % 8, i // 8 if (i // 8 + i % 8) % 2 else i % 8)))
WAVES = np.kron(_LINE, _LINE)[ZIGZAG]
"""Each coefficient's samples."""
_TO_YCC = np.array([[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]], np.float32)


def to_blocks(plane: np.ndarray) -> np.ndarray:
    """(rows, columns, 8, 8), of a plane of whole blocks."""
    return plane.reshape(len(plane) // 8, 8, -1, 8).swapaxes(1, 2)


def transformed(blocks: np.ndarray) -> np.ndarray:
    """(n, 64) in zigzag order. Products this small do not wake the threads of NumPy's linear algebra."""
    return (_LINE @ (blocks - np.float32(128)) @ _LINE.T).reshape(-1, 64)[:, ZIGZAG]


def to_ycc(rgb: np.ndarray) -> np.ndarray:
    """The first axis holds the channels. Rounded, this is exact for a JPEG's pixel if none of them was clipped."""
    ycc = np.einsum("ij,j...->i...", _TO_YCC, rgb.astype(np.float32))
    ycc[1:] += 128
    return ycc


def colour_offsets(cb: np.ndarray, cr: np.ndarray) -> np.ndarray:
    """What a decoder adds to luma for red, green and blue."""
    cb, cr = cb.astype(np.int32) - 128, cr.astype(np.int32) - 128
    return ((np.stack([91881 * cr, -22554 * cb - 46802 * cr, 116130 * cb]) + 32768) >> 16).astype(np.int16)


def is_clipped(samples: np.ndarray) -> np.ndarray:
    return (samples == 0) | (samples == 255)


def reduced(plane: np.ndarray, across: int, down: int) -> np.ndarray:
    """The smaller plane whose enlargement is nearest, by least squares."""
    plane = _halved(plane) if down > 1 else plane
    return _halved(np.ascontiguousarray(plane.T)).T if across > 1 else plane


def _halved(rows: np.ndarray) -> np.ndarray:
    """The enlargement's transpose, then the inverse of their product, which is (-1/3)^distance."""
    edged = np.pad(rows, ((1, 1), (0, 0)), "edge")
    sums = (3 * (edged[1:-1:2] + edged[2::2]) + edged[:-2:2] + edged[3::2]) / np.float32(4)
    reach, count = 6, len(sums)
    taps = (-1 / 3) ** np.abs(np.arange(-reach, reach + 1))
    mirrored = np.pad(sums, ((reach, reach), (0, 0)), "symmetric")
    out = np.zeros_like(sums)
    for start, tap in enumerate((taps / taps.sum() / 2).astype(np.float32)):
        out += mirrored[start : start + count] * tap
    return out
