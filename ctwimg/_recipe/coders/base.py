"""What a coded span's coder must do."""

from abc import ABC, abstractmethod

from ..._base.fields import Buffer, Cursor
from ..._base.native import Run


class Coder(ABC):
    """A frozen dataclass whose fields are whole numbers. They are its settings, as spans.py lists them."""

    def opening(self, corrections: Cursor) -> bytes:
        """The stream's first bytes, as far as they need no plain data."""
        return b""

    @abstractmethod
    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        """The stream, which should have `size` bytes. Nothing that it is given can be trusted."""
