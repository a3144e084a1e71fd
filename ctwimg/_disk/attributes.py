"""What an output takes over from its source, besides the content."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_SAME_OWNER = -1  # for chown, which then changes only the group


class Template(NamedTuple):
    """A file or folder whose permissions, owner, times and extended attributes an output takes."""

    name: str
    status: os.stat_result


def copy_attributes(template: Template, path: str | Path, descriptor: int | None = None) -> None:
    """As far as the user and the file system are allowed to. `descriptor` is the file's, if it is open."""
    status = template.status
    if sys.platform == "win32":
        with suppress(OSError):
            os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
            os.chmod(path, stat.S_IMODE(status.st_mode))
        return
    with suppress(OSError):
        if descriptor is not None:
            _copy_attributes_to(template, descriptor)
            return
        descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        try:
            _copy_attributes_to(template, descriptor)
        finally:
            os.close(descriptor)


def _copy_attributes_to(template: Template, descriptor: int) -> None:
    status = template.status
    mode = stat.S_IMODE(template.status.st_mode)
    for owner in (status.st_uid, _SAME_OWNER):
        with suppress(OSError):
            os.fchown(descriptor, owner, status.st_gid)
            break
    new = os.fstat(descriptor)
    if new.st_uid != status.st_uid:
        mode &= ~stat.S_ISUID
    if new.st_gid != status.st_gid:
        mode &= ~stat.S_ISGID
    if sys.platform == "linux":
        with suppress(OSError):
            for name in os.listxattr(template.name):
                with suppress(OSError):
                    os.setxattr(descriptor, name, os.getxattr(template.name, name))
    with suppress(OSError):
        os.utime(descriptor, ns=(status.st_atime_ns, status.st_mtime_ns))
    os.fchmod(descriptor, mode)
