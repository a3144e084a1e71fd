import http.server
import io
import os
import pickle
import re
import shutil
import subprocess
import sys
import threading
from functools import partial

import fsspec
import pytest
import tifffile

import ctwimg

from .. import files
from ..archives import SOURCES, make_archive, spoil
from ..pictures import assert_same, noise


@pytest.fixture
def archive(tmp_path):
    return make_archive(tmp_path)[1]


class RangeHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def send_head(self):
        asked, path = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or ""), self.translate_path(self.path)
        if not asked:
            self.server.sent += os.path.getsize(path) if self.command == "GET" and os.path.isfile(path) else 0
            return super().send_head()
        with open(path, "rb") as file:
            data = file.read()[int(asked[1]) : int(asked[2]) + 1]
        self.server.sent += len(data)
        self.send_response(206)
        self.send_header("Content-Length", len(data))
        self.end_headers()
        return io.BytesIO(data)


@pytest.fixture
def web(archive):
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), partial(RangeHandler, directory=archive)) as server:
        server.sent = 0
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["file", "memory", "zip", "http"])
def test_over_any_file_system(archive, web, kind):
    url = {"file": archive.as_uri(), "http": f"http://127.0.0.1:{web.server_port}"}.get(kind)
    if kind == "memory":
        url = f"memory://{archive.parent.name}"
        fsspec.filesystem("memory").put(str(archive), url, recursive=True)
    elif kind == "zip":
        url = f"zip://::{shutil.make_archive(archive, 'zip', archive)}"
    with fsspec.open(f"ctwi://scans/stack.tif::{url}") as file:
        assert_same(tifffile.imread(file), files.volume(5))
    system = pickle.loads(pickle.dumps(fsspec.url_to_fs(f"ctwi://::{url}")[0]))
    found = system.find("", detail=True)
    assert {name: info["size"] for name, info in found.items()} == {name: len(data) for name, data in SOURCES.items()}
    assert system.cat(list(SOURCES)) == SOURCES and system.cat_file("a.png", -9, -2) == SOURCES["a.png"][-9:-2]
    assert system.glob("scans/s*.tif") == ["scans/stack.tif"] and system.isdir("scans")
    assert not system.exists("a.png.ctwi") and not system.exists("scans/none.tif") and not system.exists("a.png/b")


def test_only_ranges_cross_the_network(archive, web):
    pages = noise((300, 64, 64), "u1") % 16
    data = ctwimg.compress(files.tiff(pages), name="long.tif", effort="fast")
    (archive / "long.ctwi").write_bytes(data)
    with fsspec.open(f"ctwi://long.tif::http://127.0.0.1:{web.server_port}") as file:
        assert_same(tifffile.imread(file, key=150), pages[150])
    assert web.sent < len(data) / 5


def test_clashing_names(tmp_path):
    for name, original in {"a": "a.png", "b": "b.png", "b copy": "b.png", "0": "b.png", "c": None}.items():
        (tmp_path / f"{name}.ctwi").write_bytes(ctwimg.compress(name.encode(), name=original))
    (tmp_path / "a.png").write_bytes(b"real")
    bare = ctwimg.encode(files.volume(1)[0])
    (tmp_path / "bare.ctwi").write_bytes(bare)
    (tmp_path / "wrapped.ctwi").write_bytes(ctwimg.compress(b"inner", name="b.ctwi"))
    expected = {"a.png": b"real", "a.ctwi": (tmp_path / "a.ctwi").read_bytes(), "bare.ctwi": bare, "c.bin": b"c"}
    expected |= {"b.png": b"b", "b copy.png": b"b copy", "0.png": b"0", "b.ctwi": b"inner"}
    system = fsspec.filesystem("ctwi", fo=str(tmp_path))
    assert {name: system.cat_file(name) for name in expected} == expected
    assert system.ls("", detail=False) == sorted(expected)


def test_it_is_read_only_stays_inside_and_tells_of_damage(archive):
    system = fsspec.filesystem("ctwi", fo=str(archive / "scans"))
    for write in (partial(system.open, "new", "wb"), partial(system.rm, "stack.tif"), partial(system.mkdir, "new")):
        with pytest.raises(OSError, match="read-only"):
            write()
    assert not system.exists("../a.xmp") and system.cat_file("stack.tif") == SOURCES["scans/stack.tif"]
    spoil(archive / "scans/stack.ctwi", 999)
    spoil(archive / "scans/picture.ctwi", 9)
    for name in ("stack.tif", "picture.ctwi"):
        with pytest.raises(ctwimg.CtwiError, match="checksum"):
            system.cat_file(name)


def test_it_is_found_without_an_import(archive):
    script = f"import fsspec; print(fsspec.open('ctwi://a.xmp::{archive.as_uri()}', 'rt').open().read())"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "<x/>\n"
