import gc
import http.server
import io
import multiprocessing
import os
import pickle
import re
import shutil
import subprocess
import sys
import threading
import tracemalloc
from functools import partial

import fsspec
import numpy as np
import pytest
import tifffile

import ctwimg
from ctwimg._archive import shared_originals
from ctwimg._file import reader
from ctwimg._recipe import frame_cache, original

from .. import image_files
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
        if not asked or not os.path.isfile(path):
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
        assert_same(tifffile.imread(file), image_files.signed_volume(5))
    system = pickle.loads(pickle.dumps(fsspec.url_to_fs(f"ctwi://::{url}")[0]))
    found = system.find("", detail=True)
    assert {name: info["size"] for name, info in found.items()} == {name: len(data) for name, data in SOURCES.items()}
    assert system.cat(list(SOURCES)) == SOURCES and system.cat_file("a.png", -9, -2) == SOURCES["a.png"][-9:-2]
    assert system.glob("scans/s*.tif") == ["scans/stack.tif"] and system.isdir("scans")
    assert not system.exists("a.png.ctwi") and not system.exists("scans/none.tif") and not system.exists("a.png/b")


def test_only_ranges_cross_the_network(archive, web):
    pages = noise((300, 64, 64), "u1") % 16
    data = ctwimg.compress(image_files.tiff(pages), name="long.tif", effort="fast")
    (archive / "long.ctwi").write_bytes(data)
    with fsspec.open(f"ctwi://long.tif::http://127.0.0.1:{web.server_port}") as file:
        assert_same(tifffile.imread(file, key=150), pages[150])
    assert web.sent < len(data) / 5


def test_clashing_names(tmp_path):
    for name, own in {"a": "a.png", "b": "b.png", "b copy": "b.png", "0": "b.png", "c": None}.items():
        (tmp_path / f"{name}.ctwi").write_bytes(ctwimg.compress(name.encode(), name=own))
    (tmp_path / "a.png").write_bytes(b"real")
    bare = ctwimg.encode(image_files.signed_volume(1)[0])
    (tmp_path / "bare.ctwi").write_bytes(bare)
    (tmp_path / "wrapped.ctwi").write_bytes(ctwimg.compress(b"inner", name="b.ctwi"))
    expected = {"a.png": b"real", "a.ctwi": (tmp_path / "a.ctwi").read_bytes(), "bare.ctwi": bare, "c.bin": b"c"}
    expected |= {"b.png": b"b", "b copy.png": b"b copy", "0.png": b"0", "b.ctwi": b"inner"}
    system = fsspec.filesystem("ctwi", fo=str(tmp_path))
    assert {name: system.cat_file(name) for name in expected} == expected
    assert system.ls("", detail=False) == sorted(expected)


def test_it_stays_inside_and_tells_of_damage(archive):
    system = fsspec.filesystem("ctwi", fo=str(archive / "scans"))
    assert not system.exists("../a.xmp") and system.cat_file("stack.tif") == SOURCES["scans/stack.tif"]
    spoil(archive / "scans/stack.ctwi", 999)
    spoil(archive / "scans/picture.ctwi", 9)
    for name in ("stack.tif", "picture.ctwi"):
        with pytest.raises(ctwimg.CtwiError, match="checksum"):
            system.cat_file(name)


def test_it_is_found_without_an_import(archive):
    script = f"import fsspec; print(fsspec.open('ctwi://a.xmp::{archive.as_uri()}', 'rt').open().read())"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "<x/>\n"


@pytest.mark.parametrize("name", ["a.bin", "a.ctwi"])
@pytest.mark.parametrize("change", ["replaced", "overwritten", "replaced in a store"])
def test_an_open_file_never_gives_a_blend(tmp_path, name, change):
    url = f"memory://{tmp_path.name}" if "store" in change else str(tmp_path)
    below, root = fsspec.url_to_fs(url)
    old, new = (noise(999_999, "u1", seed).tobytes() for seed in range(2))

    def write(target, data):
        below.pipe(f"{root}/{target}", ctwimg.compress(data, name="a.bin") if name == "a.ctwi" else data)

    write(name, old)
    system = fsspec.filesystem("ctwi", fo=url)
    with system.open("a.bin") as file:
        assert file.read(99) == old[:99]
        if change == "replaced":
            if os.name == "nt":
                pytest.skip("Windows replaces no open file")
            write("incoming", new)
            os.replace(tmp_path / "incoming", tmp_path / name)
            assert file.read() == old[99:]
        else:
            write(name, new)
            with pytest.raises(ctwimg.CtwiError, match="changed while it was open"):
                file.read()
        assert system.cat_file("a.bin") == new


def test_what_closed_files_keep_is_bounded_but_is_used(tmp_path, monkeypatch):
    megabyte = 1 << 20
    for module in (frame_cache, original):
        monkeypatch.setattr(module, "_CAPACITY", megabyte)
    monkeypatch.setattr(shared_originals, "_KEPT_BYTES", 2 * megabyte)
    for number, height in enumerate([32, 1024, 1024, 1024]):
        wide = image_files.tiff(np.full((height, 8192), number, "u1"))
        (tmp_path / f"{number}.ctwi").write_bytes(ctwimg.compress(wide, name=f"{number}.tif", effort="fast"))
    system = fsspec.filesystem("ctwi", fo=str(tmp_path))
    tracemalloc.start()
    try:
        sizes = [len(system.cat_file(f"{number}.tif")) for number in (1, 2, 3, 0)]
        gc.collect()
        assert tracemalloc.get_traced_memory()[0] < 3 * megabyte < sizes[0]
    finally:
        tracemalloc.stop()
    monkeypatch.setattr(reader, "decode_tile", None)
    assert len(system.cat_file("0.tif")) == sizes[3]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("way", ["opened anew", "inherited", "inherited from open_original"])
def test_a_child_that_is_forked_during_a_read(archive, monkeypatch, way):
    system = fsspec.filesystem("ctwi", fo=str(archive))
    file = ctwimg.open_original(archive / "a.png.ctwi") if "open_original" in way else system.open("a.png")
    parent, decode_tile = os.getpid(), reader.decode_tile
    reading, forked = threading.Event(), threading.Event()

    def stalled(*args):
        if os.getpid() == parent:
            reading.set()
            forked.wait()
        return decode_tile(*args)

    def read_in_child():
        assert (system.open("a.png") if way == "opened anew" else file).read() == SOURCES["a.png"]

    monkeypatch.setattr(reader, "decode_tile", stalled)
    thread = threading.Thread(target=file.read)
    thread.start()
    reading.wait()
    child = multiprocessing.get_context("fork").Process(target=read_in_child)
    child.start()
    forked.set()
    thread.join()
    child.join(60)
    child.kill()
    assert child.exitcode == 0
