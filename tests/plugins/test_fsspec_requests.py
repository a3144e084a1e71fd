"""How often a store is asked, and what becomes of its failures."""

import http.server
import threading
from functools import partial

import fsspec
import pytest
from s3fs import S3FileSystem

import ctwimg

from ..pictures import noise, photo, pillow_file
from .test_fsspec import RangeHandler

PNG = pillow_file(photo(), "PNG")
LARGE = pillow_file(noise((300, 300, 3), "u1") // 4, "BMP")
ORIGINALS = {"short.png": PNG, "long.png": PNG, "plain.csv": b"a.png,cat\n" * 999, "large.bmp": LARGE, "empty": b""}
STORED = {
    "short.ctwi": ctwimg.compress(PNG, name="short.png", effort="fast"),
    "long.png.ctwi": ctwimg.compress(PNG, name="long.png", effort="fast", recovery=5),
    "large.bmp.ctwi": ctwimg.compress(LARGE, name="large.bmp", effort="fast"),
    "plain.csv": ORIGINALS["plain.csv"],
    "empty": b"",
}


class Handler(RangeHandler):
    def send_head(self):
        server = self.server
        server.requests.append(self.path)
        if server.meeting and self.headers["Range"]:
            server.meeting.wait(30)
        status = server.fault(self)
        return self.send_error(status) if status else super().send_head()

    def send_header(self, name, value):
        if name != "Content-Length" or self.server.tells_sizes:
            super().send_header(name, value)


@pytest.fixture
def web(tmp_path):
    (tmp_path / "u").mkdir()
    for name, data in STORED.items():
        (tmp_path / "u" / name).write_bytes(data)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        server.sent, server.requests, server.fault, server.tells_sizes, server.meeting = 0, [], lambda _: 0, True, None
        server.ours = partial(
            fsspec.filesystem, "ctwi", fo=f"http://127.0.0.1:{server.server_port}", skip_instance_cache=True
        )
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(params=["http", "s3"])
def counted(request, monkeypatch):
    """A function that makes our file system, and the requests that are made."""
    if request.param == "http":
        server = request.getfixturevalue("web")
        return server.ours, server.requests
    bucket, options = request.getfixturevalue("bucket"), request.getfixturevalue("s3_options")
    S3FileSystem(**options).pipe({f"{bucket}/u/{name}": data for name, data in STORED.items()})
    requests, call = [], S3FileSystem._call_s3

    def counting(self, method, *args, **kwargs):
        requests.append(method)
        return call(self, method, *args, **kwargs)

    monkeypatch.setattr(S3FileSystem, "_call_s3", counting)
    return partial(fsspec.filesystem, "ctwi", fo=f"s3://{bucket}", target_options=options), requests


@pytest.mark.parametrize("name", ORIGINALS)
def test_a_small_file_takes_three_requests(counted, name):
    ours, requests = counted
    assert ours().cat(f"u/{name}") == ORIGINALS[name] and 0 < len(requests) <= 3
    requests.clear()
    with ours(threads=1).open(f"u/{name}") as file:
        assert (file.read() if name == "large.bmp" else b"".join(file)) == ORIGINALS[name]
    assert len(requests) <= (4 if name == "large.bmp" else 3)


@pytest.mark.parametrize("name", [*ORIGINALS, "missing.png", "short.jpg", "short.ctwi"])
def test_without_a_scan_a_name_takes_four_requests(counted, name):
    ours, requests = counted
    assert ours(scan=False).exists(f"u/{name}") == (name in ORIGINALS) and 0 < len(requests) <= 4


def test_only_a_scan_finds_a_renamed_archive(web, tmp_path):
    (tmp_path / "u/short.ctwi").rename(tmp_path / "u/renamed.ctwi")
    assert web.ours().cat("u/short.png") == PNG and not web.ours(scan=False).exists("u/short.png")


def test_a_listing_fetches_its_headers_together_and_once(web):
    web.meeting = threading.Barrier(3)
    system = web.ours()
    assert system.ls("u", detail=False) == sorted(f"u/{name}" for name in ORIGINALS) and not web.meeting.broken
    web.meeting, web.sent = None, 0
    system.ls("u")
    assert web.sent == 0


def test_a_large_file_that_passes_through_is_read_in_growing_blocks(web, tmp_path):
    (tmp_path / "log").write_bytes(b"%99d\n" % 1 * 40_000)
    with web.ours().open("log") as file:
        assert sum(1 for _ in file) == 40_000
    assert len(web.requests) <= 12


@pytest.mark.parametrize("status", [403, 429, 503])
@pytest.mark.parametrize("only_ranges", [False, True])
def test_a_failure_is_never_a_missing_file(web, status, only_ranges):
    web.fault = lambda asked: (
        status if "short.ctwi" in asked.path and (asked.headers["Range"] or not only_ranges) else 0
    )
    system = web.ours()
    for call, path in [
        *((each, "u/short.png") for each in (system.exists, system.isfile, system.cat, system.info)),
        *((each, "") for each in (system.find, system.du)),
        (system.glob, "u/*.png"),
    ]:
        with pytest.raises(OSError, match=str(status)) as caught:
            call(path)
        assert not isinstance(caught.value, FileNotFoundError)


def test_a_server_that_is_gone_is_an_error(web):
    system = web.ours()
    web.shutdown()
    web.server_close()
    with pytest.raises(OSError, match="the request failed"):
        system.exists("u/short.png")


def test_a_server_that_refuses_what_it_lacks_can_be_read(web, tmp_path):
    web.fault = lambda asked: 0 if (tmp_path / asked.path[1:]).is_file() else 403
    assert web.ours().cat("u/long.png") == PNG


def test_sizes_that_are_not_told_are_found_out(web):
    web.tells_sizes = False
    sizes = {name: info["size"] for name, info in web.ours().find("", detail=True).items()}
    assert sizes == {f"u/{name}": len(data) for name, data in ORIGINALS.items()}
    assert all(web.ours().open(f"u/{name}").read() == data for name, data in ORIGINALS.items())


def test_a_web_server_is_only_read(web):
    system = web.ours()
    assert system.modified("u/short.png").year >= 2025
    with pytest.raises(IsADirectoryError):
        system.cat("u")
    for change in (partial(system.pipe, "b", b""), partial(system.rm, "u/empty"), partial(system.mkdir, "v")):
        with pytest.raises(OSError, match="Read-only"):
            change()
