"""Joins ES modules into one text. They share one scope there, so their top-level names must differ."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

_IMPORT = re.compile(r'^import \{[\w\s,]+\} from "(\.[^"]+)";.*\n', re.MULTILINE)
_EXPORT_LIST = re.compile(r"^export \{.*\};\n", re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)
_DECLARATION = re.compile(r"^(?:export )?(?:async )?(?:function\*?|class|const|let) (\w+)", re.MULTILINE)


def join_modules(entry: Path, generated: Mapping[str, str]) -> str:
    """Each module follows those that it imports, and only the entry keeps its exports and leads with its comment.

    `generated` has the text, by file name, of the modules that are not on disk.
    """
    bodies: dict[Path, str] = {}

    def add(path: Path, text: str) -> None:
        for name in _IMPORT.findall(text):
            other = (path.parent / name).resolve()
            if other not in bodies:
                source = generated.get(other.name) or other.read_text(encoding="utf-8")
                add(other, _EXPORT.sub("", _EXPORT_LIST.sub("", source)))
        bodies[path] = _IMPORT.sub("", text)

    text = entry.read_text(encoding="utf-8")
    start = first.start() if (first := _IMPORT.search(text)) else 0
    add(entry, text[start:])
    joined = "\n".join([text[:start], *bodies.values()])
    if repeated := [name for name, count in Counter(_DECLARATION.findall(joined)).items() if count > 1]:
        raise ValueError(f"the modules of {entry.name} declare these twice: {', '.join(repeated)}")
    return joined
