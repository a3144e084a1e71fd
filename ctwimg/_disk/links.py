"""Names that stand for another file or folder."""

import os

_JUNCTION = 0xA0000003  # Windows' IO_REPARSE_TAG_MOUNT_POINT


def is_link(name: str) -> bool:
    """Windows' junctions count too."""
    if os.path.islink(name):
        return True
    if hasattr(os.path, "isjunction"):  # from Python 3.12 on
        return bool(os.path.isjunction(name))
    return os.path.lexists(name) and getattr(os.lstat(name), "st_reparse_tag", 0) == _JUNCTION
