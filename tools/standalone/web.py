"""ctwi.mjs and unctwi.html, each with all that it needs inside it."""

import gzip
import json
import re
from base64 import b64encode
from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path

from .scripts import join_modules
from .sources import CSRC, STANDALONE, library_sources
from .zig import Zig

_MODULE, _PAGE = STANDALONE / "web" / "module", STANDALONE / "web" / "page"
_TARGET = "wasm32-wasi"
_SIMD = {"standard": ["-msimd128"], "relaxed": ["-msimd128", "-mrelaxed-simd"]}
_KERNELS = CSRC / "kernels" / "portable.c"
_STACK_BYTES = 2 << 20
_LINKING = ["-O2", "-s", "-mexec-model=reactor", f"-Wl,-z,stack-size={_STACK_BYTES}"]
_PREAMBLE_BYTES = 8


def _binaries(zig: Zig, tables: Path) -> dict[str, bytes]:
    """Only the kernels gain from relaxed SIMD, so the builds share the other objects."""
    others = [source for source in (*library_sources(), tables, _MODULE / "glue.c") if source != _KERNELS]
    shared = zig.compile(_TARGET, others, *_SIMD["standard"])
    output, binaries = zig.scratch / "linked.wasm", {}
    for name, flags in _SIMD.items():
        kernels = zig.compile(_TARGET, [_KERNELS], *flags)
        zig.run(_TARGET, *_LINKING, *shared, *kernels, "-o", output)
        binaries[name] = output.read_bytes()
    zig.run("wasm32-freestanding", "-O2", "-s", *_SIMD["relaxed"], "-Wl,--no-entry", _MODULE / "probe.c", "-o", output)
    return {**binaries, "probe": output.read_bytes()}


def _sections(binary: bytes) -> Iterator[bytes]:
    """After the preamble, each is a byte for its kind, its size in LEB128, and its contents."""
    yield binary[:_PREAMBLE_BYTES]
    start = _PREAMBLE_BYTES
    while start < len(binary):
        end, size, shift = start + 1, 0, 0
        while True:
            byte = binary[end]
            size, shift, end = size | (byte & 0x7F) << shift, shift + 7, end + 1
            if byte < 0x80:
                break
        yield binary[start : end + size]
        start = end + size


def _binaries_module(binaries: dict[str, bytes]) -> str:
    """A section that two builds have alike, such as that with the networks' weights, is kept once."""
    places: dict[bytes, int] = {}
    builds = {
        name: [places.setdefault(section, len(places)) for section in _sections(binary)]
        for name, binary in binaries.items()
    }
    pieces = [b64encode(gzip.compress(section, mtime=0)).decode() for section in places]
    return f"export const BUILDS = {json.dumps(builds)};\nexport const PIECES = {json.dumps(pieces, indent=2)};\n"


def _page(generated: dict[str, str]) -> str:
    parts = {
        "style": (_PAGE / "style.css").read_text(encoding="utf-8"),
        "worker": '"use strict";\n' + join_modules(_PAGE / "worker.mjs", generated),
        "script": join_modules(_PAGE / "main.mjs", generated),
    }
    for name, text in parts.items():
        if re.search(r"</script|</style|<!--", text, re.IGNORECASE):
            raise ValueError(f"the page's {name} would end its own element")
    hashes = {f"{name}_hash": b64encode(sha256(text.encode()).digest()).decode() for name, text in parts.items()}
    fields = parts | hashes
    return re.sub(r"\{\{(\w+)\}\}", lambda field: fields[field[1]], (_PAGE / "index.html").read_text(encoding="utf-8"))


def make_web(zig: Zig, tables: Path, out: Path) -> list[Path]:
    generated = {"binaries.mjs": _binaries_module(_binaries(zig, tables))}
    texts = {out / "ctwi.mjs": join_modules(_MODULE / "ctwi.mjs", generated), out / "unctwi.html": _page(generated)}
    for path, text in texts.items():
        path.write_bytes(text.encode())
    return list(texts)
