"""What the caller asked for."""

from typing import NamedTuple


class Request(NamedTuple):
    effort: str
    method: str
    categorical: bool
    """Whether the first channel holds palette indices."""

    @property
    def predictive(self) -> str:
        return "ctm" if self.effort == "fast" else "ctw"
