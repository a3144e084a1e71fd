"""The pixels that a JPEG's coefficients show: our own integer arithmetic, with the results of libjpeg-turbo's."""

from typing import NamedTuple

import numpy as np

from .._base.arithmetic import ceil_div
from .._base.errors import damaged
from .._base.image.box import Box
from .._base.image.frame import frame_shape
from .._base.image.grid import Grid
from .._base.native import Plan, Run, call_core, pointer, succeeded
from .._core import ffi, lib

MODES = {1: "L", 3: "RGB", 4: "CMYK"}


class JpegFrame(NamedTuple):
    """What else a frame's coefficients need to become pixels. A file holds the fields in this order."""

    height: int
    width: int
    is_ycc: int
    """Whether the first three components are luma and chroma."""

    def shape(self, grid: Grid) -> tuple[int, ...]:
        return frame_shape(self.height, self.width, len(grid.sampling))

    def mcus(self, grid: Grid) -> tuple[int, int]:
        """Rows and columns."""
        return ceil_div(self.height, 8 * grid.most[1]), ceil_div(self.width, 8 * grid.most[0])


def can_reconstruct(grid: Grid) -> bool:
    whole = all(grid.most[0] % across == grid.most[1] % down == 0 for across, down in grid.sampling)
    return whole and len(grid.sampling) in MODES


def reconstruct(blocks: np.ndarray, grid: Grid, jpeg_frame: JpegFrame) -> np.ndarray:
    """`blocks` are whole rows of MCUs, and the frame's height counts from the first of them."""
    pixels = np.empty(jpeg_frame.shape(grid), np.uint8)
    reconstruct_window(blocks, grid, jpeg_frame, Box(0, 0, jpeg_frame.width, jpeg_frame.height), pixels)
    return pixels


def reconstruct_window(blocks: np.ndarray, grid: Grid, jpeg_frame: JpegFrame, window: Box, pixels: np.ndarray) -> None:
    """Into `pixels`, which are contiguous."""
    fields = {"grid": grid.struct(len(blocks)), **jpeg_frame._asdict(), "is_ycc": bool(jpeg_frame.is_ycc)}
    plan = Plan("reconstruct", fields | window._asdict())
    job = ffi.new("ctwi_job *", {"bytes": pointer(blocks, "uint8_t"), "samples": pointer(pixels, "uint8_t")})
    if not succeeded(call_core(plan.kernel, plan.c, job, Run())):
        raise damaged("a frame's blocks do not match its size")


def component_samples(blocks: np.ndarray, grid: Grid, component: int) -> np.ndarray:
    struct = ffi.new("ctwi_grid *", grid.struct(len(blocks)))
    across, down = grid.sampling[component]
    samples = np.empty((8 * struct.rows * down, 8 * grid.columns * across), np.uint8)
    lib.ctwi_inverse_dct(struct, pointer(blocks, "int16_t"), component, pointer(samples, "uint8_t"))
    return samples


def reconstruct_means(blocks: np.ndarray, grid: Grid, jpeg_frame: JpegFrame) -> np.ndarray:
    """An eighth of the size, from the DC coefficients alone."""
    means = blocks[:, 0].view(np.int16).reshape(-1, grid.row_blocks)
    planes = []
    small = jpeg_frame._replace(height=ceil_div(jpeg_frame.height, 8), width=ceil_div(jpeg_frame.width, 8))
    for component, (across, down) in enumerate(grid.sampling):
        own, means = np.split(means, [grid.columns * across * down], 1)
        samples = (((own * np.int64(grid.steps[component][0]) + 4) >> 3) + 128).clip(0, 255).astype(np.uint8)
        planes.append(upsampled(samples.reshape(-1, grid.columns * across), *grid.factors(component), small))
    return _coloured(planes, small)


def upsampled(samples: np.ndarray, across: int, down: int, jpeg_frame: JpegFrame) -> np.ndarray:
    height = ceil_div(jpeg_frame.height, down)
    width = ceil_div(jpeg_frame.width, across)
    if across * down > 1:
        small = np.ascontiguousarray(samples)
        samples = np.empty((height * down, width * across), np.uint8)
        lib.ctwi_upsample(
            pointer(small, "uint8_t"), small.shape[1], width, height, across, down, pointer(samples, "uint8_t")
        )
    return samples[: jpeg_frame.height, : jpeg_frame.width]


def _coloured(planes: list[np.ndarray], jpeg_frame: JpegFrame) -> np.ndarray:
    if len(planes) == 1:
        return planes[0]
    pixels = np.stack(planes, 2)
    if jpeg_frame.is_ycc:
        lib.ctwi_ycc_to_rgb(pointer(pixels, "uint8_t"), planes[0].size, len(planes))
    if len(planes) == 4:  # Adobe's inks are stored inverted, and its YCC inverts three of them again
        pixels[..., 3 if jpeg_frame.is_ycc else 0 :] ^= 255
    return pixels
