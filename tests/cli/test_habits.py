"""What users of zstd and cjxl expect."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import ctwimg
from ctwimg._cli import arguments
from ctwimg._cli.report.page import _CODEC_COLOURS

from .. import image_files
from ..pictures import SAMPLES, photo, pillow_file
from .test_commands import COMMAND, listing, posix, put


def test_help_is_complete(cli):
    assert "compress" in cli()[1] and cli("-V")[:2] == (0, f"ctwimg {ctwimg.__version__}\n")
    for name, parser in arguments._commands()[1].items():
        assert all(action.help for action in parser._actions)
        example = " ".join(cli(name, "--help")[1].partition("example: ctwimg ")[2].split()).split()
        assert arguments.parse(example).command == name


def test_the_usual_short_options(cli):
    put("a.png")
    piped = subprocess.run([*COMMAND, "compress", "-c", "-T0", "a.png"], capture_output=True, check=True).stdout
    assert ctwimg.restore(piped) == Path("a.png").read_bytes() and listing() == ["a.png"]
    assert cli("compress", "--rm", "-k", "a.png")[0] == 0 and listing() == ["a.ctwi", "a.png"]
    assert cli("compress", "-k", "--rm", "a.png")[0] == 0 and listing() == ["a.ctwi"]
    assert cli("restore", "a.ctwi", "-c", "-o", "b.png")[0] == 2


def test_verbose_has_a_line_for_each_file(cli):
    put("in/a.png")
    put("in/notes.txt", data=b"text")
    ignored, line, _ = cli("compress", "-rv", "in")[1].replace(os.sep, "/").splitlines()
    before, after = (os.path.getsize(name) for name in ("in/a.png", "in/a.ctwi"))
    assert ignored == "in/notes.txt: ignored"
    facts = f"in/a.png -> in/a.ctwi: {before:,} -> {after:,} bytes, {8 * after / (48 * 64):.3f} bits a pixel, ctw"
    assert re.fullmatch(facts + r", [\d.]+ s", line)
    assert "already done" in cli("compress", "-v", "in/a.png")[1]
    assert "bits a pixel, ctw" in cli("restore", "-v", "in/a.ctwi", "-o", "b.png")[1]


@pytest.mark.parametrize("command", ["compress", "restore", "decompress", "verify", "info"])
def test_a_folder_with_nothing_to_do_says_so(cli, command):
    put("in/notes.txt", data=b"text")
    status, *said = cli(command, "-r", "in")
    assert status == 0 and "nothing to do" in "".join(said)


@pytest.mark.parametrize(
    ("line", "content"),
    [
        ("compress a.png -o b.jpg", "CTWI"),
        ("restore a.ctwi -o b.tif", "PNG"),
        ("decompress a.ctwi --format bmp -o b.png", "BMP"),
        ("compress a.png -o b.bak", None),
        ("restore a.ctwi -o b.PNG", None),
    ],
)
def test_a_misleading_extension_is_pointed_out(cli, line, content):
    put("a.png")
    cli("compress", "a.png")
    status, _, errors = cli(*line.split())
    assert status == 0 and (f"holds {content} data" in errors if content else not errors)


@pytest.mark.parametrize(
    ("pixels", "words"),
    [
        (np.ones((328, 400), bool), "400x328, bilevel\n"),
        (np.ones((2, 3), "i2"), "3x2, gray, 16-bit signed\n"),
        (np.ones((2, 3, 5), "f4"), "3x2, 5 channels, 32-bit float\n"),
    ],
)
def test_info_uses_plain_words(cli, pixels, words):
    put("a.ctwi", data=ctwimg.encode(pixels))
    assert words in cli("info", "a.ctwi")[1]


def test_no_message_shows_a_library_s_exception(cli, monkeypatch):
    put("a.ctwi", data=ctwimg.encode(photo()))
    assert "use --limit pixels=N" in cli("verify", "a.ctwi", "--limit", "pixels=9")[2]
    tiff = image_files.tiff(photo(), compression="zstd")
    put("b.ctwi", data=ctwimg.compress(tiff.replace(b"\x28\xb5\x2f\xfd", bytes(4))))
    assert cli("decompress", "b.ctwi")[2].endswith("it is damaged or cut short\n")
    monkeypatch.setattr("PIL.Image.Image.save", lambda *_, **__: {}[b"key"])
    status, _, errors = cli("decompress", "a.ctwi")
    assert status == 1 and "please report" in errors and "key" not in errors.lower()


def test_compare_fits_80_columns(cli):
    name = "long-" * 30 + ".png"
    put(name)
    put("deep.tif", data=pillow_file(photo()[..., 0].astype("f4"), "TIFF"))
    status, output, _ = cli("compare", name, "deep.tif", SAMPLES / "rocket.jpg", "-e", "fast", "--html", "r.html")
    assert status == 0 and max(map(len, output.splitlines())) <= 80
    page = Path("r.html").read_text()
    assert all(int(tick) % 10 == 0 for tick in re.findall(r">(\d+)%</text>", page)) and "0%</text>" in page
    assert all(colour in page for colour in _CODEC_COLOURS.values())
    assert cli("compare", "deep.tif", "--html", "float.html")[0] == 0


def test_wildcards(cli, monkeypatch):
    put("a.png", "b.png", "c[1].png", "d.tif")
    assert arguments.expand_wildcards(["?.png", "c[1]*", "*.gif", "-"]) == ["a.png", "b.png", "c[1].png", "*.gif", "-"]
    monkeypatch.setattr("sys.platform", "win32")
    assert arguments.parse(["info", "*.tif"]).inputs == ["d.tif"]


@posix
def test_the_bar_shows_the_count_and_the_name(cli, monkeypatch):
    Image.fromarray(np.tile(photo(200, 300), (2, 2, 1))).save("large.bmp")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert "1/1 large.bmp" in cli("compress", "large.bmp", "-e", "max")[2]
