"""The viewer's server, and its page in Chromium."""

import http.client
import io
import os
import re
import shutil
import signal
import subprocess
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image, ImageCms
from playwright.sync_api import expect, sync_playwright

import ctwimg
from ctwimg._base.image.frame import Frame, Notes
from ctwimg._base.limits import Limits
from ctwimg._cli.viewer.gallery import Gallery
from ctwimg._display.render import render
from ctwimg._file import reader

from .. import image_files
from ..archive.test_open_original import grainy_photo
from ..pictures import assert_same, photo, pillow_file, pillow_image
from .test_commands import COMMAND

MARKUP = "<img src=x onerror=alert(1)>"
STACK = np.stack([np.tile(np.arange(64, dtype="u2") * 50, (48, 1)) + 500 * page for page in range(5)])
SCRIPT = b"<script>alert(1)</script>"


def turned():
    exif = Image.Exif()
    exif.update({274: 6, 315: MARKUP})
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return pillow_file(photo(200, 300), "PNG", exif=exif, icc_profile=profile)


@contextmanager
def viewing(path):
    with subprocess.Popen([*COMMAND, "view", path, "--no-browser"], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0 or os.name == "nt"  # where that signal cannot be caught


@pytest.fixture(scope="module")
def top(tmp_path_factory):
    top = tmp_path_factory.mktemp("view") / "archive"
    (top / "many").mkdir(parents=True)
    (top.parent / "secret.png").write_bytes(turned())

    def pack(name, data):
        (top / name).with_suffix(".ctwi").write_bytes(ctwimg.compress(data, name=name, effort="fast"))

    pack("1.png", turned())
    pack("2.tif", image_files.tiff(STACK))
    pack("10.html", SCRIPT)
    if os.name == "posix":  # Windows has no such name, and not so many links
        pack(f"z{MARKUP}.jpg", pillow_file(photo(), "JPEG"))
        for number in range(10_000):
            os.link(top / "2.ctwi", top / "many" / f"{number}.ctwi")
        (top / "out.png").symlink_to("../secret.png")
        (top / "up").symlink_to("..")
    return top


@pytest.fixture(scope="module")
def url(top):
    with viewing(top) as url:
        yield url


def get(url, route, **headers):
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.netloc)
    connection.request("GET", route if route.startswith("/") else parts.path + route, headers=headers)
    response = connection.getresponse()
    response.body = response.read()
    connection.close()
    return response


def test_nothing_is_served_without_the_secret_or_to_another_host(url):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{32}/", url) and get(url, "list").status == 200
    for route in ("/", "/list", "/app.js", "/wrong/list", urlsplit(url).path[:-2] + "/", "//"):
        assert get(url, route).status == 403
    for host in ("example.org", f"example.org:{urlsplit(url).port}", "127.0.0.1", ""):
        assert get(url, "list", Host=host).status == 403


@pytest.mark.parametrize("route", ["original", "thumbnail", "picture", "summary", "list", "total"])
def test_nothing_outside_is_served(url, top, route):
    above = ("..", "../secret.png", "%2e%2e%2fsecret.png", "..%5csecret.png", top.parent, top.parent / "secret.png")
    for path in (*above, "out.png", "up", "up/secret.png", "%00"):
        assert get(url, f"{route}?path={path}").status == 404
    assert get(url, "../secret.png").status == get(url, "server.py").status == 404


def test_an_original_is_only_ever_a_download(url):
    response = get(url, "original?path=10.ctwi")
    assert response.body == SCRIPT and response.headers["Content-Type"] == "application/octet-stream"
    assert response.headers["Content-Disposition"].startswith('attachment; filename="10.html"')
    assert "sandbox" in response.headers["Content-Security-Policy"]
    assert response.headers["X-Content-Type-Options"] == "nosniff"


def test_a_port_that_is_taken(cli, url):
    status, _, errors = cli("view", ".", "--port", urlsplit(url).port)
    assert status == 1 and "--port" in errors


def test_thumbnails_come_from_the_preview_the_means_or_one_decoding(tmp_path, monkeypatch):
    sources = {
        "a": pillow_file(grainy_photo(1000, 1200), "BMP"),
        "b": pillow_file(grainy_photo(400, 1600), "JPEG"),
        "c": pillow_file(photo(), "PNG"),
    }
    for name, data in sources.items():
        (tmp_path / f"{name}.ctwi").write_bytes(ctwimg.compress(data, effort="fast"))
    gallery = Gallery(tmp_path, 1, Limits())
    gallery.thumbnail("c.ctwi", lambda _: None)
    monkeypatch.setattr(reader.Reader, "decode_tiles", None)
    for name, data in sources.items():
        thumbnail = pillow_image(gallery.thumbnail(f"{name}.ctwi", lambda _: None))
        assert np.abs(np.asarray(thumbnail, int) - np.asarray(pillow_image(data).resize(thumbnail.size))).mean() < 8


@pytest.mark.parametrize(
    ("frame", "source", "shown"),
    [
        (Frame(np.array([[True, False]])), None, [[255, 0]]),
        (Frame(np.array([[-5, np.nan, np.inf, 5]], "f4")), None, [[0, 0, 255, 255]]),
        (Frame(np.array([[-900], [900]], "i2")), "fits", [[255], [0]]),
        (Frame(np.array([[7, 9]], "u1"), "L", Notes(info={"photometric": "MONOCHROME1"})), None, [[248, 246]]),
        (Frame(np.array([[[0, 0x8080, 0xFFFF, 0x4040]]], "u2")), None, [[[0, 128, 255, 64]]]),
        (Frame(np.array([[[255, 0, 0, 0]]], "u1"), "CMYK"), None, [[[0, 255, 255]]]),
        (Frame(np.array([[1]], "u1"), "P", Notes(b"abcdef", info={"transparency": 1})), None, [[[100, 101, 102, 0]]]),
        (Frame(np.array([[[1, 2, 3, 4, 5]]], "u1")), None, [[1]]),
    ],
)
def test_how_each_kind_of_frame_is_shown(frame, source, shown):
    assert np.asarray(render(frame, source)).tolist() == shown


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium")
    if not program or os.name != "posix":
        pytest.skip("needs Chromium, and POSIX file names")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser, url):
    page, faults = browser.new_page(viewport={"width": 1100, "height": 700}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append("a script ran"), dialog.shut_down()))
    page.on("request", lambda request: re.match(r"(blob:)?http://127\.0\.0\.1:", request.url) or faults.append(request))
    expect.set_options(timeout=30_000)
    page.goto(url)
    yield page
    page.close()
    assert faults == []


def shown_pixels(page):
    expect(page.locator("#status")).to_be_hidden()
    expect(page.locator("#picture")).to_be_visible()
    script = """async (picture) => {
        await picture.decode();
        const context = new OffscreenCanvas(picture.naturalWidth, picture.naturalHeight).getContext("2d");
        context.drawImage(picture, 0, 0);
        const { data, height } = context.getImageData(0, 0, picture.naturalWidth, picture.naturalHeight);
        return [data.join(), height];
    }"""
    text, height = page.locator("#picture").evaluate(script)
    return np.loadtxt(io.StringIO(text), "u1", delimiter=",").reshape(height, -1, 4)[..., :3]


@pytest.mark.slow
def test_the_grid(page):
    expect(page.locator(".name")).to_have_text(["many", "1.png", "2.tif", "10.html", f"z{MARKUP}.jpg"])
    expect(page.locator(".tile img")).to_have_count(3)
    expect(page.locator(".plain")).to_have_text("HTML document")
    expect(page.locator(".tile").nth(2)).to_contain_text(re.compile(r"5 frames.*31\.\d kB → .*saved 9\d%"))
    expect(page.locator("#total")).to_contain_text(re.compile(r"10,004 files.*saved 9\d%"))


@pytest.mark.slow
def test_only_what_is_in_sight_of_a_long_folder_is_loaded(page):
    asked = []
    page.on("request", lambda request: asked.append(request.url) if "path=many/" in request.url else None)
    page.get_by_text("many").click()
    expect(page.locator(".tile").first).to_have_attribute("href", "#many?0.ctwi")
    page.locator("#scroller").evaluate("(scroller) => scroller.scrollTop = 1e9")
    expect(page.locator("[href='#many?9999.ctwi'] img")).to_be_visible()
    assert page.locator(".tile").count() < 50 and len(asked) < 200
    page.go_back()
    expect(page.locator(".tile")).to_have_count(5)


@pytest.mark.slow
def test_a_picture_is_upright_and_can_be_zoomed_panned_and_downloaded(page):
    page.get_by_text("1.png").click()
    assert_same(shown_pixels(page), np.rot90(photo(200, 300), -1))
    expect(page.locator("#rows")).to_contain_text(re.compile(f"sRGB.*Artist{re.escape(MARKUP)}"))
    before = page.locator("#picture").bounding_box()
    page.mouse.move(400, 400)
    page.mouse.wheel(0, -700)
    expect(page.locator("#zoom")).to_have_text("811%")
    zoomed = page.locator("#picture").bounding_box()
    page.mouse.down()
    page.mouse.move(430, 380)
    page.mouse.up()
    moved = page.locator("#picture").bounding_box()
    assert (moved["x"] - zoomed["x"], moved["y"] - zoomed["y"]) == pytest.approx((30, -20), abs=1)
    page.keyboard.press("0")
    assert page.locator("#picture").bounding_box() == before
    with page.expect_download() as waiting:
        page.get_by_text("Download original").click()
    assert (waiting.value.suggested_filename, waiting.value.path().read_bytes()[-999:]) == ("1.png", turned()[-999:])


@pytest.mark.slow
def test_arrow_keys_frames_and_contrast(page):
    page.get_by_text("1.png").click()
    expect(page.locator("#name")).to_have_text("1.png")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#frame-number")).to_have_text("1 of 5")
    assert shown_pixels(page)[0, [0, -1], 0].tolist() == [0, 255]
    page.locator("#high").fill("2550")
    assert shown_pixels(page)[0, :3, 0].tolist() == [0, 5, 10]
    page.locator("#frame").fill("2")
    assert shown_pixels(page)[0, :3, 0].tolist() == [100, 105, 110]
    page.get_by_label("Next file").click()
    expect(page.locator("#status")).to_have_text("HTML document. Download it to open it.")
    page.keyboard.press("Escape")
    expect(page.locator("#viewer")).to_be_hidden()


@pytest.mark.slow
def test_one_file_is_shown_at_once_and_alone(page, top):
    with viewing(top / "1.ctwi") as url:
        page.goto(url)
        assert shown_pixels(page).shape == (300, 200, 3)
        assert get(url, "original?path=2.ctwi").status == get(url, "list?path=many").status == 404


@pytest.mark.parametrize("name", ["a.ctwi", "a.tif"])
def test_image_bytes_holds_for_each_frame(tmp_path, name):
    (tmp_path / "a.tif").write_bytes(image_files.tiff(STACK))
    (tmp_path / "a.ctwi").write_bytes(ctwimg.compress(image_files.tiff(STACK)))
    enough, too_few = (Gallery(tmp_path, 1, Limits(image_bytes=STACK[0].nbytes - less)) for less in (0, 1))
    assert enough.thumbnail(name, float) and enough.rendering(name, 4, None, float).facts["frames"] == 5
    for show in (lambda: too_few.thumbnail(name, float), lambda: too_few.rendering(name, 4, None, float)):
        with pytest.raises(ctwimg.CtwiError, match="image bytes"):
            show()
