"""From a JPEG's coefficients to its pixels."""

import numpy as np

from .basics import natural

HALF = np.array(
    [
        [8192, 11363, 10703, 9633, 8192, 6437, 4433, 2260],
        [8192, 9633, 4433, -2259, -8192, -11362, -10704, -6436],
        [8192, 6437, -4433, -11362, -8192, 2261, 10704, 9633],
        [8192, 2260, -10703, -6436, 8192, 9633, -4433, -11363],
    ]
)
MATRIX = np.concatenate([HALF, HALF[::-1] * ([1, -1] * 4)])


def shifted(sums, shift):
    return (sums + (1 << shift - 1)).astype(np.int32).astype(np.int64) >> shift


def transform(blocks):
    height, width, _ = blocks.shape
    columns = shifted(MATRIX @ natural(blocks).reshape(height, width, 8, 8), 11)
    return np.clip(shifted(columns @ MATRIX.T, 18) + 128, 0, 255).swapaxes(1, 2).reshape(8 * height, 8 * width)


def doubled(rows, biases=(0, 0), shift=0):
    """Twice as many rows."""
    output = np.arange(2 * len(rows))
    next_nearest = np.clip(output // 2 + output % 2 * 2 - 1, 0, len(rows) - 1)
    return 3 * rows[output // 2] + rows[next_nearest] + np.array(biases)[output % 2, None] >> shift


def enlarge(plane, across, down):
    if (across, down) == (1, 2):
        return doubled(plane, (1, 2), 2)
    if (across, down) == (2, 1) and plane.shape[1] > 2:
        return doubled(plane.T, (1, 2), 2).T
    if (across, down) == (2, 2) and plane.shape[1] > 2:
        return doubled(doubled(plane).T, (8, 7), 4).T
    return plane.repeat(down, 0).repeat(across, 1)


def reconstruct(bands, height, width, ycbcr):
    """[channel][y][x]"""
    sampling, planes = np.array(bands[0].sampling), []
    for c, (across, down) in enumerate((sampling.max(0) // sampling).tolist()):
        plane = transform(np.concatenate([band.planes[c] * band.quantisers[c] for band in bands]))
        planes.append(enlarge(plane[: -(-height // down), : -(-width // across)], across, down)[:height, :width])
    planes = np.array(planes)
    if ycbcr:
        y, cb, cr = planes[0], planes[1] - 128, planes[2] - 128
        changes = np.array([91881 * cr, -22554 * cb - 46802 * cr, 116130 * cb])
        planes[:3] = np.clip(y + (changes + 32768 >> 16), 0, 255)
    if len(planes) == 4:
        planes[3 if ycbcr else 0 :] ^= 255
    return planes
