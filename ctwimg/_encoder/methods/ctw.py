"""Chooses the predictor and the context trees of `ctw`."""

import numpy as np

from ..._base.fields import Cursor, varints
from ..._base.native import Run, encode_samples
from ..._methods.ctw import LEAST_SLICE, read_plan
from ..._methods.presets import preset, table_bits
from .layer import Layer, Payload, band_rows, colour_hashes, is_mosaic, sample_rows
from .presets import preset_number, preset_version

_SPARSE, _JAGGED, _AGREEMENT = 0.55, 0.03, 0.02
_SAMPLES_FOR_LANE_CODERS = 1 << 17  # they are quicker, but end about 50 bytes longer


def encode(layer: Layer, effort: str, run: Run) -> Payload:
    size = "max" if effort == "max" else "default"
    colours = _colour_kind(layer.planes, size)
    trees = preset_number("ctw", f"{size} {colours}")
    if layer.traits.needs_trees and size == "default":
        # These two have a tree for every channel. Beside trees, the predictor is never the one for dense colours.
        trees = preset_number("ctw", "max dense" if colours == "dense" else "default rendered")
        colours = "sparse" if colours == "dense" else colours
    name = _predictor_name(layer, size, colours)
    number = preset_number("predictors", name)
    lane_coders = int(layer.planes.size >= _SAMPLES_FOR_LANE_CODERS)
    bits = table_bits(4 * layer.planes.size, preset("ctw", trees)["table_bits"])
    head = varints(number, 2 * trees + lane_coders, bits)
    if name.endswith("slices"):
        head += varints(layer.traits.slice_height)
    plan = read_plan(Cursor(head, "a plan"), layer.shape)
    coded = encode_samples(plan, layer.planes.astype(np.int32), layer.shape, run)
    return Payload(head + coded, max(preset_version("predictors", number), preset_version("ctw", trees)))


def _predictor_name(layer: Layer, size: str, colours: str) -> str:
    planes = layer.planes
    if layer.traits.slice_height >= LEAST_SLICE and _slices_agree(planes[0], layer.traits.slice_height):
        return f"{size} slices"
    if size == "max":
        return size
    if layer.traits.is_cells and len(planes) == 4:
        return "default cells"
    if planes.size >= _SAMPLES_FOR_LANE_CODERS and _suits_bytes(layer, colours):
        # Beside the trees, more learning costs little time.
        return "default-bytes" if colours == "dense" else "default-bytes sparse"
    # The networks were trained on few channels of 8 bits, so they have more to learn of anything else.
    return "default deep" if planes.itemsize > 1 or len(planes) > 4 else size


def _suits_bytes(layer: Layer, colours: str) -> bool:
    """A byte network learns little as it goes, so it loses 2 to 4% on what is unlike its training."""
    planes = layer.planes
    if colours == "rendered" or (layer.traits.is_inset and planes.itemsize == 1):
        return False
    if len(planes) == 1:
        return not is_mosaic(planes)
    return planes.itemsize == 1 and len(planes) <= 4


def _colour_kind(planes: np.ndarray, size: str) -> str:
    if not is_sparse(planes):
        return "dense"
    colours = colour_hashes(sample_rows(planes[:3], 1 << 13))
    return "rendered" if size == "default" and 3 * np.count_nonzero(np.diff(colours)) < 2 * colours.size else "sparse"


def _slices_agree(plane: np.ndarray, height: int) -> bool:
    """Whether their detail has the same sign often enough to repay more inputs."""
    rows = band_rows(len(plane) - height, min(max((1 << 14) // plane.shape[1], 1), len(plane) - height), 2)
    here, before = (np.sign(np.diff(np.diff(plane[each].astype(np.int32)), axis=1)) for each in (rows + height, rows))
    count = np.count_nonzero(here)
    return bool(abs((here * before).sum()) > _AGREEMENT * count + 3 * count**0.5)


def is_sparse(planes: np.ndarray, density: float | None = None) -> bool:
    """Whether some values are so much commoner than those next to them that the trees repay their time."""
    is_deep_gray = len(planes) == 1 and planes.itemsize == 2
    return colour_density(planes) < (density or _SPARSE) or (is_deep_gray and _jaggedness(planes) > _JAGGED)


def _jaggedness(planes: np.ndarray) -> float:
    """How far the histogram is from a smooth one, as chi-square a sample. Flat areas are left out."""
    rows = sample_rows(planes, 1 << 15)[0, :, 0]
    counts = np.bincount(rows[:, 1:][rows[:, 1:] != rows[:, :-1]], minlength=3)
    smooth = np.convolve(counts, [0.25, 0.5, 0.25], "same")
    excess = (np.square(counts - smooth) / (smooth + 1) - 0.75 * smooth / (smooth + 1)).sum()
    return float(excess / rows.size)


def colour_density(planes: np.ndarray) -> float:
    """How often a colour one step from a pixel's is in use, over how often the pixel's own is.

    Near 1 for most photographs. Where it is low, the colours lie on a lattice that a deep tree can learn.
    """
    colours = colour_hashes(sample_rows(planes[:3], 1 << 16))
    seen = colours[::2].ravel()
    probes = colours[1::2].ravel()[::2]

    def slots(values: np.ndarray) -> np.ndarray:
        return values * np.uint32(0x9E3779B1) >> np.uint32(11)

    used = np.zeros(1 << 21, bool)
    used[slots(seen)] = True
    hits = [np.count_nonzero(used[slots(probes + np.uint32(step))]) for step in (0, 1, (1 << 32) - 1)]
    return float((hits[1] + hits[2] + 32) / (2 * hits[0] + 32))
