"""mount."""

import os
import signal
import stat
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..._archive.folder import Folder
from ..._archive.storage import LocalStorage
from ..._base.errors import CtwiError
from ..batch.survivors import VIEW_FILE_SYSTEM
from ..fuse.operations import Operations

_IDLE_THREADS = 10


def mount(args: Namespace) -> int:
    storage = LocalStorage(args.folder)
    place = args.mountpoint
    _check_places(args.folder, place)
    fuse = _import_fuse()
    operations = Operations(Folder(storage, args.threads, args.limits), storage, place, shared=args.allow_other)
    options: dict[str, Any] = {"fsname": "ctwimg", "foreground": True, "raw_fi": True, "use_ino": True}
    if sys.platform == "win32":
        options |= {"uid": -1, "gid": -1, "FileSystemName": VIEW_FILE_SYSTEM}  # WinFsp has no option "ro"
    else:
        options["ro"] = True
        # The kernel ends a read at the size that it remembers, which may be that of a file that has been replaced.
        options["attr_timeout"] = 0
    if args.allow_other:  # otherwise our own permissions are the user's, and the kernel need not ask at every step
        options |= {"allow_other": True, "default_permissions": True}
    if fuse.fuse_version_major == 3:
        options["max_idle_threads"] = _IDLE_THREADS  # libfuse 3.14 complains of its own default
    for name in ("SIGTERM", "SIGHUP"):  # libfuse unmounts on those that nobody else handles
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), signal.SIG_DFL)
    try:
        fuse.FUSE(operations, place if sys.platform == "win32" else os.path.abspath(place), **options)
    except RuntimeError:  # also how libfuse says that a signal ended it
        if not operations.is_mounted or sys.platform == "win32":
            hint = "; --allow-other needs user_allow_other in /etc/fuse.conf" if args.allow_other else ""
            raise CtwiError(f"FUSE could not mount {place}{hint}") from None
    return 0


def _check_places(folder: str, place: str) -> None:
    must_exist = [folder] if sys.platform == "win32" else [folder, place]  # WinFsp makes the mount point itself
    for name in must_exist:
        if not stat.S_ISDIR(os.stat(name).st_mode):
            raise CtwiError(f"{name} is not a folder")
    if sys.platform == "win32" and os.path.lexists(place):
        raise CtwiError(f"{place} is taken: name a free drive letter, or a folder that does not exist yet")
    one = Path(folder).resolve()
    other = Path(place).resolve()
    if one.is_relative_to(other) or other.is_relative_to(one):
        raise CtwiError("the folder and the mount point must not lie inside one another")


def _import_fuse() -> Any:
    try:
        import mfusepy
    except ImportError:
        raise CtwiError("mount needs the mount extra: pip install 'ctwimg[mount]'") from None
    except (OSError, AttributeError):
        raise CtwiError("mount needs FUSE: install fuse3 on Linux, macFUSE on macOS or WinFsp on Windows") from None
    return mfusepy
