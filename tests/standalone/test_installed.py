"""What `cmake --install` gives: the desktop's files, and the library with the manual's example."""

import base64
import configparser
import io
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageCms

import ctwimg

from ..pictures import ROOT, photo, pillow_file, pillow_frames
from .program import pack, put

pytestmark = pytest.mark.slow
WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Werror"]


def run(*words, **variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    return subprocess.run(words, env=environment, capture_output=True, check=False, timeout=300)


def output_of(*words, **variables):
    done = run(*words, **variables)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout


def needed(program):
    return shutil.which(program) or pytest.skip(f"{program} is not installed")


def pkg_config(*words, **variables):
    return output_of(needed("pkg-config"), *words, **variables).decode().split()


def test_the_program_needs_no_library(installed, tmp_path):
    alone = shutil.copy(installed / "bin/unctwi", tmp_path)
    assert output_of(alone, "-c", pack(tmp_path / "a.ctwi", b"text")) == b"text"


@pytest.mark.parametrize("linking", [[], ["--static"]], ids=["shared", "static"])
def test_the_manuals_example(installed, tmp_path, linking):
    (example,) = re.findall(r"(?ms)^```c\n(.*?)^```", (ROOT / "docs/standalone.md").read_text())
    (description,) = installed.rglob("ctwi.pc")
    flags = pkg_config("--cflags", "--libs", *linking, "ctwi", PKG_CONFIG_PATH=description.parent)
    source, program = put(tmp_path / "example.c", example.encode()), tmp_path / "example"
    output_of("cc", "-std=c11", *WARNINGS, source, *flags, *linking, "-o", program)
    libraries = {} if linking else {"LD_LIBRARY_PATH": description.parent.parent}

    original = pillow_file(photo(), "PNG")
    printed = output_of(program, pack(tmp_path / "a.ctwi", original), **libraries)
    assert printed == b"64 x 48; the first pixel is %d, %d, %d\n" % tuple(photo()[0, 0])
    failed = run(program, put(tmp_path / "a.png", original), **libraries)
    assert failed.returncode == 1 and b"not a .ctwi file" in failed.stderr


def test_the_magic(installed, tmp_path):
    command = needed("file"), "--brief", "-m", installed / "share/ctwi/ctwi.magic"
    path = pack(tmp_path / "nameless", b"text")
    assert output_of(*command, path) == b"CTWI image data, version %d\n" % ctwimg.inspect(path.read_bytes()).version
    assert output_of(*command, "--mime-type", path) == b"image/x-ctwi\n"


@pytest.fixture(scope="module")
def desktop(installed, tmp_path_factory):
    """The environment of a desktop that has been told of the loader and the MIME type."""
    loader = next(installed.rglob("libpixbufloader-ctwi.so"), None) or pytest.skip("gdk-pixbuf was not found")
    (query,) = pkg_config("--variable=gdk_pixbuf_query_loaders", "gdk-pixbuf-2.0")
    variables = {"XDG_DATA_DIRS": f"{installed / 'share'}:/usr/share"}
    output_of(needed("update-mime-database"), installed / "share/mime", **variables)
    cache = put(tmp_path_factory.mktemp("desktop") / "loaders.cache", output_of(query, loader))
    return variables | {"GDK_PIXBUF_MODULE_FILE": cache}


@pytest.fixture(scope="module")
def probe(desktop, tmp_path_factory):
    program, source = tmp_path_factory.mktemp("probe") / "probe", Path(__file__).with_name("pixbuf_probe.c")
    output_of("cc", source, *pkg_config("--cflags", "--libs", "gdk-pixbuf-2.0"), "-o", program)
    return lambda how, path: run(program, how, path, **desktop)


def test_the_mime_type(installed, desktop):
    assert ":image/x-ctwi:*.ctwi\n" in (installed / "share/mime/globs2").read_text()
    assert b":image/x-ctwi]\n>0=\0\5\x89CTWI\n" in (installed / "share/mime/magic").read_bytes()


@pytest.mark.parametrize("name", ["a.ctwi", "nameless"])
@pytest.mark.parametrize("how", ["whole", "pieces"])
def test_the_loader(probe, tmp_path, how, name):
    profile, exif, file = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(), Image.Exif(), io.BytesIO()
    exif[0x0112] = 6
    Image.fromarray(photo()[..., [0, 1, 2, 0]]).save(file, "PNG", icc_profile=profile, exif=exif)
    done = probe(how, pack(tmp_path / name, file.getvalue()))
    line, _, pixels = done.stdout.partition(b"\n")
    assert line.split() == [b"64", b"48", b"6", base64.b64encode(profile)] and done.stderr == b""
    assert pixels == pillow_frames(file.getvalue())[0][0]


def test_the_loader_gives_the_size_alone(probe, tmp_path):
    done = probe("size", put(tmp_path / "a.ctwi", ctwimg.encode(photo())))
    assert (done.stdout, done.stderr) == (b"64 48\n", b"")


@pytest.mark.parametrize("how", ["whole", "pieces"])
def test_the_loader_says_what_it_cannot_show(probe, tmp_path, how):
    short, empty = ctwimg.encode(photo())[:-9], ctwimg.encode(np.zeros((0, 4), np.uint8))
    for data in (short, empty, ctwimg.compress(pillow_file(photo(), "WEBP"))):
        done = probe(how, put(tmp_path / "a.ctwi", data))
        assert done.returncode == 1 and b"Cannot show" in done.stderr and done.stderr.count(b"\n") == 1


def test_the_thumbnailer(installed, desktop, tmp_path):
    entries = configparser.ConfigParser(interpolation=None)
    entries.read(installed / "share/thumbnailers/ctwi.thumbnailer")
    entry = entries["Thumbnailer Entry"]
    needed(entry["TryExec"])
    pixels, thumbnail = photo(200, 300), tmp_path / "thumbnail.png"
    values = {"%s": "150", "%u": put(tmp_path / "a.ctwi", ctwimg.encode(pixels)).as_uri(), "%o": thumbnail}
    output_of(*(values.get(word, word) for word in entry["Exec"].split()), **desktop)
    with Image.open(thumbnail) as image:
        difference = np.asarray(image.convert("RGB"), int) - Image.fromarray(pixels).reduce(2)
    assert entry["MimeType"] == "image/x-ctwi;" and np.abs(difference).mean() < 3
