"""Any file can be compressed, and comes back exactly."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import ctwimg

from ..internals import example_files, no_png_checksums, small_deflate_parts
from ..limits import LIMITS
from . import Target
from .decode import read_picture


def _run(data: bytes) -> None:
    packed = ctwimg.compress(data, effort="fast", threads=1, limits=LIMITS)
    if ctwimg.restore(packed, threads=1) != data:
        raise AssertionError("the file did not come back")
    read_picture(packed)


@contextmanager
def _patches() -> Iterator[None]:
    # Other formats' libraries warn of the damage.
    with no_png_checksums(), small_deflate_parts(), warnings.catch_warnings(action="ignore"):
        yield


TARGET = Target(
    run=_run,
    seeds=example_files,
    kernels=("deflate", "simple_expand", "unfilter", "read_scan", "lossless_scan", "ls_scan", "dct"),
    share=6,
    patches=_patches,
)
