import csv
import ctypes
import errno
import json
import os
import re
import signal
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import ctwimg

from ..pictures import assert_same, chart, noise, photo, pillow_file, pillow_image

COMMAND = [sys.executable, "-m", "ctwimg"]
NOT_FOUND = "No such file" if os.name == "posix" else ctypes.FormatError(errno.ENOENT).rstrip(".")
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, terminals or file names")


def put(*names, data=None):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(pillow_file(photo(), "PNG") if data is None else data)


def listing(folder="."):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file())


def test_compress_info_verify_decompress(cli):
    put("a.png")
    os.utime("a.png", (1e9, 1e9))
    status, output, _ = cli("compress", "a.png")
    assert status == 0 and f"saved {Path('a.png').stat().st_size - Path('a.ctwi').stat().st_size:,} bytes" in output
    assert Path("a.ctwi").stat().st_mtime == 1e9
    assert "64x48, RGB, 8-bit" in cli("info", "a.ctwi")[1]
    (facts,) = json.loads(cli("info", "--json", "a.ctwi")[1])
    assert (facts["width"], facts["methods"], facts["source"]) == (64, ["ctw"], "png")
    assert cli("verify", "a.ctwi") == (0, "a.ctwi: OK\n", "")
    Path("a.png").unlink()
    assert cli("decompress", "a.ctwi")[0] == 0
    assert_same(np.asarray(Image.open("a.png")), photo())


@pytest.mark.parametrize(
    ("command", "source", "target"), [("compress", "a.png", "a.ctwi"), ("decompress", "a.ctwi", "a.png")]
)
def test_nothing_is_overwritten_without_force(cli, command, source, target):
    put(source, data=pillow_file(photo(), source[2:]))
    other = pillow_file(photo()[::-1], target[2:])
    put(target, data=other)
    status, _, errors = cli(command, source, "--remove")
    assert status == 1 and "--force" in errors and Path(target).read_bytes() == other and Path(source).exists()
    assert cli(command, source, "--force")[0] == 0
    assert_same(np.asarray(Image.open(target)), photo())
    os.replace(source, target)
    assert "also an input" in cli(command, target, "--force")[2]


def test_folders_are_mirrored_and_a_rerun_skips(cli):
    put("in/a.png", "in/deep/b.v2.png", "in/deep/c")
    put("in/notes.txt", data=b"text")
    put("in/bad.png", data=pillow_file(photo(), "PNG")[:99])
    assert "use -r" in cli("compress", "in")[2]
    status, output, errors = cli("compress", "-r", "in", "-o", "out")
    assert status == 1 and errors.count("\n") == 1 and "bad.png" in errors
    assert re.search("3 files compressed.*1 of other kinds ignored, 1 failed", output)
    assert listing("out") == ["a.ctwi", "deep/b.v2.ctwi", "deep/c.ctwi"]
    Path("in/bad.png").unlink()
    Path("out/a.ctwi").unlink()
    status, output, _ = cli("compress", "in", "-o", "out", "-r")
    assert status == 0 and re.search("1 file compressed.*2 skipped", output)
    assert cli("compress", "-r", "in", "-o", "out", "--effort", "fast")[0] == 1
    assert cli("decompress", "-r", "out", "-o", "back")[0] == 0
    assert "3 skipped" in cli("decompress", "-r", "out", "-o", "back")[1]
    assert listing("back") == ["a.png", "deep/b.v2.png", "deep/c.png"]


def test_two_inputs_for_one_output(cli):
    put("x/a.png", "y/a.png", "b.png")
    status, _, errors = cli("compress", "x/a.png", "y/a.png", "--force", "b.png", "./b.png", "--remove", "-o", "out")
    assert status == 1 and errors.count("would both be written") == 2
    assert listing() == ["out/b.ctwi", "x/a.png", "y/a.png"]


def test_decompress_keeps_whatever_would_be_lost(cli):
    put("b.jpg", data=pillow_file(photo(), "JPEG"))
    put("c.ctwi", data=pillow_file(photo(), "CTWI", gamma=0.5))
    assert cli("compress", "b.jpg", "--remove")[0] == 0
    for _ in range(2):
        assert "the original JPEG file, which restore gives back" in cli("decompress", "b.ctwi", "--remove")[2]
        assert "lacks metadata gamma" in cli("decompress", "c.ctwi", "-o", "c.bmp", "--remove")[2]
    assert listing() == ["b.ctwi", "b.png", "c.bmp", "c.ctwi"]
    assert cli("decompress", "c.ctwi", "--remove")[0] == 0 and not Path("c.ctwi").exists()


def test_a_full_disk_leaves_the_old_file_and_nothing_else(cli, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    put("a.png")
    put("a.ctwi", data=b"old")
    monkeypatch.setattr(os, "fsync", full)
    status, _, errors = cli("compress", "a.png", "--force", "--remove")
    assert status == 1 and "No space left" in errors
    assert listing() == ["a.ctwi", "a.png"] and Path("a.ctwi").read_bytes() == b"old"


@pytest.mark.slow
@posix
def test_progress_shows_within_one_image_and_ctrl_c_leaves_nothing(tmp_path):
    import fcntl
    import pty
    import select
    import termios

    pixels = np.pad(photo(200, 300), ((0, 1200), (0, 1100), (0, 0)), "symmetric") ^ noise((1400, 1400, 3), "u1") % 4
    put(tmp_path / "a.bmp", data=pillow_file(pixels, "BMP"))
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, np.array([24, 80, 0, 0], "u2").tobytes())
    start = "import signal, ctwimg._cli as c; signal.signal(2, signal.default_int_handler); exit(c.main())"
    process = subprocess.Popen(
        [sys.executable, "-c", start, "compress", "a.bmp", "-e", "max"], cwd=tmp_path, stderr=theirs
    )
    seen = b""
    while not re.search(rb" [1-9]\d?%\|", seen) and process.poll() is None:
        seen += os.read(ours, 4096) if select.select([ours], [], [], 0.1)[0] else b""
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert listing(tmp_path) == ["a.bmp"]


def test_pipes(tmp_path):
    packed = subprocess.run(
        [*COMMAND, "compress", "-"], input=pillow_file(photo(), "PNG"), capture_output=True, check=True, cwd=tmp_path
    )
    assert_same(ctwimg.decode(packed.stdout), photo())
    unpacked = subprocess.run(
        [*COMMAND, "decompress", "-", "-o", "-"], input=packed.stdout, capture_output=True, check=True, cwd=tmp_path
    )
    assert_same(np.asarray(pillow_image(unpacked.stdout)), photo())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("compress missing.png", NOT_FOUND),
        ("compress empty", "empty"),
        ("compress good.ctwi -o b", "already a .ctwi"),
        ("compress a.png -o nowhere/a.ctwi", "cannot write"),
        ("compress a.png --effort 9", "invalid choice"),
        ("compress a.png --threads x", "whole number"),
        ("compress a.png -o - --remove", "--remove needs"),
        ("compress a.png --pixels-only --remove", "cannot be combined"),
        ("restore good.ctwi", "use decompress"),
        ("decompress a.png -o b.png", "not a .ctwi"),
        ("decompress good.ctwi -o b.jpg", "cannot write .jpg"),
        ("decompress good.ctwi --limit pixels=9", "over the limit"),
        ("verify bad.ctwi", "checksum"),
        ("info a.png", "not a .ctwi"),
        ("compare a.png --csv a.png --force", "also an input"),
        ("compare a.png --html empty", "--force"),
    ],
)
def test_errors_are_one_line_and_change_nothing(cli, words, cause):
    put("a.png")
    put("empty", data=b"")
    good = ctwimg.encode(photo())
    put("good.ctwi", data=good)
    put("bad.ctwi", data=good[:-1] + bytes([good[-1] ^ 1]))
    status, _, errors = cli(*words.split())
    assert status and cause in errors and errors.count("\n") == 1
    assert listing() == ["a.png", "bad.ctwi", "empty", "good.ctwi"]


def test_help_loads_nothing_heavy(tmp_path):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True, cwd=tmp_path
    )
    assert "decompress" in done.stdout and "ctwimg._cli" in done.stderr
    assert not re.search(r"numpy|tifffile|imageio$|tqdm", done.stderr, re.MULTILINE)


def test_compare_scores_only_exact_peers(cli):
    put("a.png")
    put("b.png", data=pillow_file(photo()[..., 0] * np.uint16(200), "PNG"))
    status, output, _ = cli("compare", ".", "--json")
    rows = {(Path(row["image"]).name, row["codec"]): row for row in json.loads(output)}
    assert status == 0
    assert [codec for image, codec in rows if image == "a.png"] == [
        "ctwimg",
        "original",
        "PNG",
        "PNG optimised",
        "WebP lossless",
        "JPEG XL effort 7",
        "JPEG-LS",
    ]
    assert rows["a.png", "ctwimg"]["bytes"] == len(ctwimg.encode(photo()))
    assert rows["a.png", "PNG"]["bytes"] == len(pillow_file(photo(), "PNG"))
    assert (rows["b.png", "WebP lossless"]["bytes"], rows["b.png", "WebP lossless"]["note"]) == (
        None,
        "cannot hold uint16 samples",
    )
    webp, png = (rows["a.png", codec]["bytes"] for codec in ("WebP lossless", "PNG"))
    totals = cli("compare", "a.png", "b.png")[1].partition("total")[2]
    assert re.search(rf"WebP lossless\* +{webp:,} +{8 * webp / (48 * 64):.3f} +{webp / png:.3f}", totals)
    assert "* WebP lossless: over 1 of the 2 images" in totals


def test_a_lossy_peer_is_marked(cli, monkeypatch):
    put("a.png")
    monkeypatch.setattr("imagecodecs.jpegls_decode", lambda data: photo() ^ 1)
    assert re.search("JPEG-LS +n/a: not exact", cli("compare", "a.png")[1])


@posix
def test_file_names_stay_text(cli):
    name = "=1+<script>\x1b[31m\n$x.png"
    put(name, data=pillow_file(chart(99, 99), "PNG"))
    status, output, _ = cli("compare", name, "--csv", "r.csv", "--html", "r.html")
    assert status == 0 and "\x1b" not in output + cli("info", name)[2]
    rows = list(csv.DictReader(Path("r.csv").read_text().splitlines()))
    assert rows[0]["image"].startswith("'=1+") and len(rows) == 7
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    page = Path("r.html").read_text()
    parser.feed(page)
    assert {"table", "svg", "img"} <= {tag for tag, _ in tags} and "script" not in {tag for tag, _ in tags}
    assert all(attributes["src"].startswith("data:") for _, attributes in tags if "src" in attributes)
    assert "<span>pcontext</span>" in page
