"""Writes the presets and weights of ctwimg/_models as the C that src/tables.h declares.

usage: make_tables.py MODELS_DIR OUT.c

It needs nothing but the standard library.
"""

from __future__ import annotations

import runpy
import struct
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

ROLES = ("first", "second", "later", "alone")
PREDICTOR_OUTPUTS = 8
CRC_POLYNOMIAL, CRC_TABLES = 0xEDB88320, 8
SHARED_PLANE = -1


def in_c(value: Any) -> str:
    """An initialiser. A string is C already."""
    if isinstance(value, dict):
        return "{" + ", ".join(f".{name} = {in_c(item)}" for name, item in value.items() if item != []) + "}"
    if isinstance(value, (list, tuple)):
        return "{" + ",".join(map(in_c, value)) + "}"
    if isinstance(value, float):
        return f"{struct.unpack('f', struct.pack('f', value))[0].hex()}f"
    return value if isinstance(value, str) else str(int(value))


def read_halves(archive: Path, name: str) -> list[int]:
    """The bits of each number of an array in a .npz file."""
    with zipfile.ZipFile(archive) as arrays:
        data = arrays.read(f"{name}.npy")
    start = data.index(b"\n", len(b"\x93NUMPY") + 4) + 1
    if b"'<f2'" not in data[:start]:
        raise ValueError(f"{name} in {archive} is not of 16-bit floats")
    return [half for (half,) in struct.iter_unpack("<H", data[start:])]


def crc_tables() -> list[list[int]]:
    """Table n has the effect of a byte that n more follow."""
    registers = list(range(256))
    tables = []
    for _ in range(CRC_TABLES):
        for _bit in range(8):
            registers = [each >> 1 ^ (CRC_POLYNOMIAL if each & 1 else 0) for each in registers]
        tables.append(registers)
    return tables


class Tables:
    """Each method that is named after a table gives one of its presets."""

    def __init__(self, models: Path) -> None:
        self._models = models
        self._notation = SimpleNamespace(**runpy.run_path(str(models.parent / "_methods" / "notation.py")))
        self._arrays: dict[tuple[str, str], str] = {}

    def source(self) -> str:
        public = [f"const uint32_t ctwi_crc_tables[CRC_TABLES][256] = {in_c(crc_tables())};"]
        for table, kind, convert in (
            ("predictors", "predictor", self.predictor),
            ("ctw", "ctw", self.ctw),
            ("ctm", "ctm", self.ctm),
            ("bitplane", "bitplane", self.bitplane),
            ("pcontext", "pcontext", self.pcontext),
            ("dct", "dct", self.dct),
            ("dct_trees", "dct_trees", self.dct_trees),
        ):
            entries = self._notation.parse_table((self._models / f"{table}.json").read_text())
            public.append(f"const {kind}_preset ctwi_{kind}_presets[] = {in_c([convert(e) for e in entries])};")
            public.append(f"const size_t ctwi_{kind}_preset_count = {len(entries)};")
        arrays = [f"static const {kind} {name}[] = {items};" for (kind, items), name in self._arrays.items()]
        return "\n".join(["/* Made by make_tables.py. */", '#include "tables.h"', *arrays, *public, ""])

    def _counted(self, kind: str, items: list[Any]) -> tuple[int, str]:
        """Equal arrays are written once."""
        if not items:
            return 0, "NULL"
        return len(items), self._arrays.setdefault((kind, in_c(items)), f"array{len(self._arrays)}")

    def _weights(self, entry: dict[str, Any], name: str) -> tuple[int, str]:
        return self._counted("uint16_t", read_halves(self._models / entry["weights"], name))

    @staticmethod
    def _constant(constant: Any) -> str:
        return f"({constant.name or 0} + {constant.offset})"

    def _taps(self, taps: str) -> tuple[int, str]:
        def place(cell: Any) -> tuple[int, str, int, int]:
            return SHARED_PLANE if cell.back is None else cell.back, self._constant(cell.plane), cell.dx, cell.dy

        parsed = map(self._notation.parse_tap, taps.split())
        return self._counted("ctwi_tap", [(place(a), place(b), gain) for a, b, gain in parsed])

    def _network(self, entry: dict[str, Any], name: str) -> dict[str, Any]:
        if name not in entry.get("networks", ()):
            return {"weights": (0, "NULL")}
        return {"weights": self._weights(entry, name), "settings": entry["networks"][name]}

    def predictor(self, design: dict[str, Any]) -> dict[str, Any]:
        def role(name: str) -> dict[str, Any]:
            inputs = self._notation.fit_inputs(design, name)
            return {
                "fits": [{"inputs": self._taps(inputs[index]), **fit} for index, fit in enumerate(design["fits"])],
                "scale": self._taps(design["roles"][name]["scale"]),
                "inputs": self._taps(design["roles"][name]["inputs"]),
                "weights": self._weights(design, name),
            }

        return {
            "network": self._notation.network_settings(design, PREDICTOR_OUTPUTS),
            "fit_count": len(design["fits"]),
            "has_slices": "before" in design,
            "roles": [role(name) for name in ROLES],
        }

    def ctw(self, entry: dict[str, Any]) -> dict[str, Any]:
        def role(name: str) -> tuple[int, str]:
            contexts = map(self._notation.split_context, entry["contexts"].get(name, []))
            return self._counted("ctwi_context", [(self._taps(taps), deepens) for taps, deepens in contexts])

        return {"tree": entry["tree"], "roles": [role(name) for name in ROLES]}

    def ctm(self, entry: dict[str, Any]) -> dict[str, Any]:
        if entry["name"] == "strips":
            return {"is_strips": True}

        def role(taps: dict[str, Any]) -> dict[str, Any]:
            return {
                **{name: self._taps(taps[name]) for name in ("inputs", "across", "down")},
                "measure_count": len(taps["measures"]),
                "measures": [(self._taps(each), *entry["scales"][i]) for i, each in enumerate(taps["measures"])],
            }

        roles = [role(entry["roles"][name]) for name in ROLES]
        return {"roles": roles, "depth": len(entry["splits"]), "splits": entry["splits"]}

    def bitplane(self, entry: dict[str, Any]) -> dict[str, Any]:
        plan = {
            "blank_rows": entry["blank"][0],
            "blank_columns": entry["blank"][1],
            "tree": entry["tree"],
            "context_count": len(entry["contexts"]),
            "contexts": self._notation.parse_templates(tuple(entry["contexts"])),
        }
        return {"plan": plan, "judge": self._network(entry, "judge")}

    def pcontext(self, entry: dict[str, Any]) -> dict[str, Any]:
        def context(text: str) -> tuple[str, bool, int]:
            features, deepens, guess = self._notation.parse_features(text)
            return " | ".join(f"1ull << {self._constant(each)}" for each in features) or "0", deepens, guess

        plan = {name: entry[name] for name in ("ranks", "searches", "trust", "sure", "tree")}
        plan["escape_kind"] = f"CTWI_ESCAPE_{entry['spelling'].upper()}"
        plan["quick"] = entry.get("quick", False)
        plan["gate"] = context(entry["gate"])[0]
        for name in ("orders", "rank", "escape"):
            plan[name] = {"count": len(entry[name]), "contexts": [context(text) for text in entry[name]]}
        return {
            "plan": plan,
            "rank_judge": self._network(entry, "rank"),
            "escape_judge": self._network(entry, "escape"),
            "shades": [self._network(entry, name) for name in ROLES[:-1]],
        }

    def dct(self, design: dict[str, Any]) -> dict[str, Any]:
        def networks(kind: str) -> list[Any]:
            names = [f"{kind} {role}" for role in ROLES[:-1]]
            return [(self._weights(design, name), self._weights(design, f"{name} biases")) for name in names]

        return {
            "inputs": design["inputs"],
            "modelled_bits": design.get("modelled_bits", 0),
            "network": self._notation.network_settings(design, design["outputs"]),
            "dc": networks("dc"),
            "ac": networks("ac"),
        }

    def dct_trees(self, entry: dict[str, Any]) -> dict[str, Any]:
        tree = {**entry["tree"], "table_bits": entry["table_bits"]}
        return {"contexts": entry["contexts"], "modelled_bits": entry["modelled_bits"], "tree": tree}


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    Path(sys.argv[2]).write_text(Tables(Path(sys.argv[1]).resolve()).source())
