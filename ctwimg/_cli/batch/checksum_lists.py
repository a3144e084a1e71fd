"""The lines of sha256sum's format, as it writes them and as people's editors save them."""

import codecs
import os
import re
from typing import NamedTuple

_GNU_LINE = re.compile(rb"\s*(?P<escaped>\\?)(?P<digest>[0-9A-Fa-f]{64})[ \t][ *]?(?P<name>.+)", re.DOTALL)
_BSD_LINE = re.compile(rb"\s*(?P<escaped>\\?)SHA256 ?\((?P<name>.+)\) ?= ?(?P<digest>[0-9A-Fa-f]{64})\s*", re.DOTALL)
_ESCAPES = {b"\\": b"\\\\", b"\n": b"\\n", b"\r": b"\\r"}
_UNESCAPES = {escape: byte for byte, escape in _ESCAPES.items()}


class Entry(NamedTuple):
    path: str
    """With forward slashes."""
    digest: str
    """In small letters."""

    @property
    def line(self) -> bytes:
        name = os.fsencode("./-" if self.path == "-" else self.path)  # sha256sum would read standard input
        escaped = re.sub(rb"[\\\n\r]", lambda match: _ESCAPES[match[0]], name)
        return (b"\\" if escaped != name else b"") + f"{self.digest}  ".encode() + escaped + b"\n"


def split_lines(data: bytes) -> list[bytes]:
    """Without their ends. The last is what follows the last line feed."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # as Windows PowerShell saves text
        data = data.decode("utf-16", "replace").encode()
    return [line.removesuffix(b"\r") for line in data.removeprefix(codecs.BOM_UTF8).split(b"\n")]


def is_remark(line: bytes) -> bool:
    return not line.strip() or line.startswith(b"#")


def parse_line(line: bytes) -> Entry | None:
    match = _GNU_LINE.fullmatch(line) or _BSD_LINE.fullmatch(line)
    if not match or b"\0" in line:
        return None
    name = match["name"]
    try:
        if match["escaped"]:
            name = re.sub(rb"\\.?", lambda escape: _UNESCAPES[escape[0]], name)
        parts = os.fsdecode(name).replace(os.sep, "/").split("/")
    except (KeyError, UnicodeError):
        return None
    path = "/".join(part for index, part in enumerate(parts) if part != "." and (part or not index))
    return Entry(path, match["digest"].decode().lower()) if path else None
