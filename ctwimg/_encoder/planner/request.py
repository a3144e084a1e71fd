"""What the caller asked for, and what is known of the whole frame."""

from typing import NamedTuple

from ..._tiles.former_jpeg import Placement
from ..methods.layer import Traits


class Request(NamedTuple):
    effort: str
    method: str
    categorical: bool
    """Whether the first channel holds palette indices."""
    jpeg: Placement | None = None
    """Where the blocks lie, if the pixels look as if they were once a JPEG."""
    floats: bool = False
    stacked: bool = False
    """Whether like frames follow."""
    slice_height: int = 0
    """If the tile is a group: the same tile of several frames, one below the other."""
    mosaics: bool = False
    """Whether to look for a sensor's mosaic, whose tiles ctwimg 1.1 could not read."""
    order: tuple[int, ...] = ()
    """If the channels are the places in a mosaic's cells: the order in which to code them."""
    is_inset: bool = False

    @property
    def traits(self) -> Traits:
        return Traits(self.categorical, self.slice_height, bool(self.order), self.is_inset, self.method == "ctw")

    @property
    def predictive(self) -> str:
        return "ctm" if self.effort == "fast" else "ctw"
