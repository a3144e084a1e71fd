"""Finds the built module and page, and runs scripts under Node."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

import ctwimg
from ctwimg._file.container import Way
from ctwimg._file.reader import Reader

from ..make_golden import ALWAYS_CODED, patched

SOURCES = Path(__file__).parents[2] / "standalone" / "web"
RELAXED = "--experimental-wasm-relaxed-simd"


def built(name):
    if not os.environ.get("CTWI_WEB"):
        pytest.skip("run `python -m tools.standalone web --out DIR`, and set CTWI_WEB to DIR")
    return Path(os.environ["CTWI_WEB"], name).resolve(strict=True)


def run_node(module, script, given=None, flags=()):
    """What the script returns. It is the body of an async function of `module`, `given` and node:fs as `fs`."""
    node = shutil.which("node") or pytest.skip("needs Node")
    program = f"""
        import * as module from {json.dumps(module.as_uri())};
        import fs from "node:fs";
        const given = JSON.parse(fs.readFileSync(0, "utf8"));
        console.log(JSON.stringify(await (async () => {{ {script} }})() ?? null));
    """
    command = [node, *flags, "--input-type=module", "--eval", program]
    done = subprocess.run(command, input=json.dumps(given, default=str).encode(), stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


def is_beyond_core(path):
    return "misread" in path.name or Reader(path.read_bytes()).header.shown.way == Way.EMBEDDED


def coded(data, name=None):
    """With its picture stored, even where so small a file would be left as its bytes."""
    with patched(ALWAYS_CODED):
        return ctwimg.compress(data, name=name, effort="fast")


def damaged(data):
    """In the middle, where the pixels are."""
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]
