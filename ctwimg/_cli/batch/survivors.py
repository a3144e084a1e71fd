"""Which files can stand in for a source that is deleted."""

import os
import sys
from contextlib import suppress

VIEW_ATTRIBUTE = "user.ctwimg.view"
"""Every file in our mount answers to it, also through an overlay that makes the mount look writable."""


def may_be_a_view(name: str) -> bool:
    """Such a file may be made from the very source, and be gone with it."""
    if sys.platform == "linux":
        with suppress(OSError):
            return bool(os.getxattr(name, VIEW_ATTRIBUTE))
    return sys.platform != "win32" and bool(os.statvfs(name).f_flag & os.ST_RDONLY)
