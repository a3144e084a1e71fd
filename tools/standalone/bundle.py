"""The source bundle: the reader and the format's specification, which a C compiler alone can build."""

import gzip
import io
import os
import tarfile
from collections.abc import Iterator
from pathlib import Path

from build_ffi import FLAGS, ROOT

from .sources import CSRC, INCLUDES, STANDALONE, library_sources, program_sources, version

_README = """\
# unctwi {version}

This restores the original files from `.ctwi` files. It needs only a C11 compiler, such as gcc or clang. In this folder:

```sh
{command}
```

That takes a few minutes. Keep the floating-point options: without them, files may fail to decode. Then:

```sh
./unctwi -r archive -o restored
./unctwi --help
```

To build the library too, run `cmake -S standalone -B build && cmake --build build`. Its header is
`standalone/include/ctwi.h`. `docs/format.md` specifies the format, and `LICENSE` has the terms.
"""
_TABLES = STANDALONE / "tables.c"


def _relative(path: Path) -> str:
    return path.relative_to(ROOT).as_posix()


def _command() -> str:
    """The bundle has no C file in these folders but those that the program needs, so a pattern stands for each."""
    folders = sorted({source.parent for source in (*library_sources(), *program_sources(), _TABLES)})
    lines = [
        " ".join(["cc", *FLAGS, "-pthread"]),
        " ".join(f"-I{_relative(include)}" for include in INCLUDES),
        *(f"{_relative(folder)}/*.c" for folder in folders),
        "-lm -o unctwi",
    ]
    return " \\\n    ".join(lines)


def _files() -> Iterator[Path]:
    yield from (ROOT / "LICENSE", ROOT / "docs" / "format.md", *(ROOT / "docs" / "format").glob("*.md"))
    yield from (*library_sources(), *CSRC.rglob("*.h"))
    for path in STANDALONE.rglob("*"):
        if path.is_file() and not {"web", "__pycache__"} & set(path.relative_to(STANDALONE).parts):
            yield path


def make_bundle(tables: Path, out: Path) -> Path:
    """The same sources give the same bytes: no member has an owner, and their time is SOURCE_DATE_EPOCH or else 0."""
    contents = {_relative(path): path.read_bytes() for path in _files()}
    contents[_relative(_TABLES)] = tables.read_bytes()
    contents["README.md"] = _README.format(version=version(), command=_command()).encode()
    top, archive = f"unctwi-{version()}", io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        for name, data in sorted(contents.items()):
            member = tarfile.TarInfo(f"{top}/{name}")
            member.size, member.mtime = len(data), int(os.environ.get("SOURCE_DATE_EPOCH", 0))
            tar.addfile(member, io.BytesIO(data))
    path = out / "unctwi-source.tar.gz"
    path.write_bytes(gzip.compress(archive.getvalue(), mtime=0))
    return path
