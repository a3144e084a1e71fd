"""How a JPEG's blocks of DCT coefficients are arranged in a frame of mode DCT (csrc/jpeg/jpeg.h)."""

from typing import Any, NamedTuple

DCT = "DCT"
"""The mode of such a frame. Each of its rows is a block: 64 coefficients in zigzag order, as their bits in uint16."""


class Grid(NamedTuple):
    columns: int
    """Of MCUs, the units that hold a few blocks of each component."""
    sampling: tuple[tuple[int, int], ...]
    """Each component's blocks in an MCU, across and down."""
    steps: tuple[tuple[int, ...], ...] = ()
    """Each component's quantisers."""

    @property
    def row_blocks(self) -> int:
        """In one row of MCUs."""
        return self.columns * sum(across * down for across, down in self.sampling)

    @property
    def most(self) -> tuple[int, int]:
        return max(across for across, _ in self.sampling), max(down for _, down in self.sampling)

    def factors(self, component: int) -> tuple[int, int]:
        """How many pixels one of its samples covers, across and down."""
        return self.most[0] // self.sampling[component][0], self.most[1] // self.sampling[component][1]

    def struct(self, blocks: int) -> dict[str, Any]:
        """A ctwi_grid."""
        across, down = zip(*self.sampling, strict=True)
        shape = {"components": len(across), "columns": self.columns, "rows": blocks // self.row_blocks}
        return {**shape, "across": across, "down": down, "steps": self.steps}
