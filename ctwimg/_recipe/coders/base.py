"""What a coded span's coder must do."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from ..._base.fields import Buffer, Cursor
from ..._base.native import Run


class Extent(NamedTuple):
    """What a file says about a stream that is to be read."""

    plain_size: int
    ends: Sequence[int] = ()
    """Where each of several streams ends. Empty for one."""
    gaps: Sequence[range] = ()
    """Bytes in it that belong to something else."""
    tables: bytes = b""
    """The Huffman tables that it uses."""


class CannotRebuild(Exception):
    """The stream makes a choice that the coder cannot describe, so it stays as its bytes."""


class Coder(ABC):
    """A frozen dataclass whose fields are whole numbers. They are written into the recipe, in order."""

    @abstractmethod
    def undo(self, stream: Buffer, extent: Extent, run: Run) -> Buffer:
        """The plain data. Raises ValueError if the stream is damaged."""

    def learn(self, stream: Buffer, plain: Buffer, extent: Extent, run: Run) -> bytes:
        """The corrections: whatever `redo` needs besides the plain data."""
        return b""

    def opening(self, corrections: Cursor) -> bytes:
        """The stream's first bytes, as far as they need no plain data."""
        return b""

    @abstractmethod
    def redo(self, plain: Buffer, corrections: Cursor, size: int, run: Run) -> Buffer:
        """The stream, which should have `size` bytes. Nothing that it is given can be trusted."""
