"""Which files can stand in for a source that is deleted."""

import os
import sys
from contextlib import suppress

VIEW_ATTRIBUTE = "user.ctwimg.view"
"""Every file in our mount answers to it, also through an overlay that makes the mount look writable."""
VIEW_FILE_SYSTEM = "ctwimg"
"""What our mount calls its file system on Windows."""
_READ_ONLY_VOLUME, _LONGEST_NAME = 0x80000, 261


def may_be_a_view(name: str) -> bool:
    """Such a file may be made from the very source, and be gone with it."""
    if sys.platform == "linux":
        with suppress(OSError):
            return bool(os.getxattr(name, VIEW_ATTRIBUTE))
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        flags, kind = ctypes.c_uint32(), ctypes.create_unicode_buffer(_LONGEST_NAME)
        with open(name, "rb") as file:
            handle = ctypes.c_void_p(msvcrt.get_osfhandle(file.fileno()))
            describe = ctypes.windll.kernel32.GetVolumeInformationByHandleW
            describe(handle, None, 0, None, None, ctypes.byref(flags), kind, len(kind))
        return bool(flags.value & _READ_ONLY_VOLUME) or VIEW_FILE_SYSTEM in kind.value
    return bool(os.statvfs(name).f_flag & os.ST_RDONLY)
