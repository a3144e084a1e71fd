"""The name under which an original comes back."""

import os
import re
from contextlib import suppress
from pathlib import Path

from .._base.formats import extension_of
from .._file.container import Original

APPLE_DOUBLE = b"\0\5\x16\7"
"""How ._a.ctwi starts, in which macOS keeps the attributes of a.ctwi on disks that have none."""

# A forbidden character, an end that Windows would drop, or the name of a device.
_ODD_ON_WINDOWS = re.compile(
    r'[\0-\x1f<>:"|?*\\]|[. ]\Z|\A(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9\xb9\xb2\xb3]) *(\.|\Z)', re.IGNORECASE
)


def stem_of(file_name: str) -> str:
    stem, _, suffix = file_name.rpartition(".")
    return stem if stem and suffix else file_name


def safe_name(original: Original) -> str | None:
    """The stored name is someone else's text. Only its last part counts, and only if that names a file here."""
    name = Path(original.name or "").name
    if os.name == "nt" and _ODD_ON_WINDOWS.search(name):
        return None
    with suppress(UnicodeError):
        if name not in ("", ".", "..") and b"\0" not in os.fsencode(name):
            return name
    return None


def restored_name(original: Original, archive_name: str) -> str:
    return safe_name(original) or stem_of(archive_name) + extension_of(original.format)
