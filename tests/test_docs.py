"""The examples in the README and the manual, run in order as a reader would."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from .pictures import ROOT, SAMPLES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
@pytest.mark.slow
def test_examples(page, tmp_path):
    if os.name == "nt" and "\n$ cp " in page.read_text("utf-8"):
        pytest.skip("needs a POSIX shell")
    shutil.copytree(SAMPLES, tmp_path / "samples")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, text in EXAMPLE.findall(page.read_text("utf-8")):
        (tmp_path / "example.py").write_text(text, "utf-8")
        commands = [f'"{sys.executable}" example.py']
        if language != "python":
            commands = re.findall(r"(?m)^\$ (.*?)(?: +#.*)?$", text)
        for command in commands:
            done = subprocess.run(command, shell=True, cwd=tmp_path, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, f"{text}\n{done.stderr}"


def anchors(page):
    """Of the headings, as GitHub spells them."""
    prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", prose)}


def broken_links(page):
    def leads_somewhere(path, anchor):
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r"\]\(([\w./-]*)(?:#([^)]*))?\)", page.read_text("utf-8"))
    return [link for link in links if not leads_somewhere(*link)]


@pytest.mark.parametrize("page", [*PAGES, SAMPLES / "README.md"], ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    assert broken_links(page) == []


def test_a_broken_link_is_found(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# One, `two`\n[a](#one-two) [b](a.md#one-two) [c](#three) [d](b.md)")
    assert broken_links(page) == [("", "three"), ("b.md", "")]
