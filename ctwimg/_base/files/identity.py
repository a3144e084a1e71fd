"""What tells a file from another under the same name, and from itself at another time."""

import os
import sys
from typing import NamedTuple

# On Windows st_ctime is the time of birth, except that fstat gives the time of change from Python 3.12 on.
_CHANGED = "st_birthtime_ns" if sys.platform == "win32" and sys.version_info >= (3, 12) else "st_ctime_ns"
_FINEST_FAT_TIME_NS = 10_000_000


class Identity(NamedTuple):
    device: int
    inode: int
    size: int
    modified_ns: int
    changed_ns: int
    """Unlike the other time, no program can set it back. But a rename or a new link moves it too.

    Windows does not give it for a name, so there it is the time of birth.
    """

    @classmethod
    def of(cls, status: os.stat_result) -> "Identity":
        return cls(status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, getattr(status, _CHANGED))

    def is_unwritten_since(self, earlier: "Identity | None") -> bool:
        """Whether it is that file with that content, although it may have been renamed or linked."""
        if earlier is None or (self.size, self.modified_ns) != (earlier.size, earlier.modified_ns):
            return False
        # On Windows, a FAT disk numbers a file by its place in its folder.
        may_be_renumbered = sys.platform == "win32" and self.modified_ns % _FINEST_FAT_TIME_NS == 0
        return may_be_renumbered or (self.device, self.inode) == (earlier.device, earlier.inode)


class Seen(NamedTuple):
    """A name, and what it stood for when someone looked."""

    name: str
    identity: Identity | None
    """None if nothing could be found there."""

    @classmethod
    def now(cls, name: str) -> "Seen":
        """A link is not followed."""
        try:
            return cls(name, Identity.of(os.lstat(name)))
        except (OSError, ValueError):
            return cls(name, None)

    def is_still_there(self) -> bool:
        return self.identity is not None and self == Seen.now(self.name)
