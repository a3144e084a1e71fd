"""unctwi.html, in Chromium."""

import io
import os
import re
import shutil
import zipfile

import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps
from playwright.sync_api import expect, sync_playwright

import ctwimg

from ..make_golden import GOLDEN
from ..pictures import assert_same, photo, pillow_file, pillow_image
from .web import built, coded, damaged

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"
STACK = np.stack([np.full((20, 30), 60 * frame, np.uint8) for frame in range(4)])
PNG, JPEG = pillow_file(photo(), "PNG"), pillow_file(photo(), "JPEG")
SVG = b'<svg xmlns="http://www.w3.org/2000/svg" onload="alert(1)"><image href="a.png"/></svg>'
SECURE_URL = "https://page.test/"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    top = tmp_path_factory.mktemp("page") / "archive"
    (top / "trip").mkdir(parents=True)
    files = {
        "1.ctwi": coded(PNG, "photo.png"),
        "2.ctwi": coded(JPEG, f"../{MARKUP}.jpg"),
        "3.ctwi": damaged(coded(PNG, "broken.png")),
        "4.ctwi": ctwimg.encode(STACK, stack=True),
        "10.ctwi": coded(JPEG, "PHOTO.png"),
        "trip/nameless.ctwi": coded(JPEG),
        "trip/nameless.xmp": b"<sidecar/>",
    }
    for name, data in files.items():
        (top / name).write_bytes(data)
    return top


@pytest.fixture(scope="module")
def restored(archive):
    return {
        "archive/trip/nameless.xmp": b"<sidecar/>",
        "archive/photo.png": PNG,
        "archive/_img src=x onerror=alert(1)_.jpg": JPEG,
        "archive/4.ctwi": (archive / "4.ctwi").read_bytes(),
        "archive/PHOTO (2).png": JPEG,
        "archive/trip/nameless.jpg": JPEG,
    }


@pytest.fixture(scope="module")
def browser():
    built("unctwi.html")
    program = shutil.which("chromium") or pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """No test may run a file's script, make a request, or break the page's policy."""
    page, faults, url = browser.new_page(viewport={"width": 1100, "height": 700}), [], built("unctwi.html").as_uri()
    own = re.compile(rf"blob:|data:|{re.escape(url)}$|{re.escape(SECURE_URL)}$")
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("dialog", lambda dialog: (faults.append("a script ran"), dialog.dismiss()))
    page.context.on("request", lambda request: own.match(request.url) or faults.append(request.url))
    expect.set_options(timeout=30_000)
    page.goto(url)
    yield page
    page.close()
    assert faults == []


def choose(page, *contents):
    files = [{"name": f"{place}.ctwi", "mimeType": "", "buffer": data} for place, data in enumerate(contents)]
    page.set_input_files("#file-input", files)


def shown_pixels(page):
    expect(page.locator("#viewer-progress")).to_be_hidden()
    expect(page.locator("#picture")).to_be_visible()
    script = """({ width, height }) =>
        [picture.getContext("2d").getImageData(0, 0, width, height).data.join(), height]"""
    text, height = page.locator("#picture").evaluate(script)
    return np.array(text.split(","), np.uint8).reshape(height, -1, 4)[..., :3]


def saved_zip(page):
    with page.expect_download() as download:
        page.click("#save-zip")
    with zipfile.ZipFile(download.value.path()) as saved:
        return download.value.suggested_filename, {name: saved.read(name) for name in saved.namelist()}


def test_gallery_shows_names_as_text_and_says_what_is_damaged(page, archive):
    page.set_input_files("#folder-input", archive)
    names = ["photo.png", f"{MARKUP}.jpg", "broken.png", "4.ctwi", "PHOTO.png", "nameless.jpg"]
    expect(page.locator(".name")).to_have_text(names)
    expect(page.locator(".tile img:visible")).to_have_count(5)
    expect(page.locator(".faulty .why")).to_contain_text(re.compile("damaged|checksum"))
    expect(page.locator("#summary")).to_contain_text(re.compile("6 .ctwi files.*1 other file"))


def serve_securely(page):
    """Some of Chromium's interfaces to files are closed to file://. The test answers the request itself."""
    page.route(SECURE_URL, lambda route: route.fulfill(path=built("unctwi.html")))
    page.goto(SECURE_URL)


@pytest.mark.parametrize("has_handles", [True, False])
def test_a_dropped_folder_is_walked(page, archive, restored, has_handles):
    if not has_handles:  # as in Firefox and Safari
        serve_securely(page)
        page.evaluate("delete DataTransferItem.prototype.getAsFileSystemHandle")
    session, data = page.context.new_cdp_session(page), {"items": [], "files": [str(archive)], "dragOperationsMask": 1}
    for kind in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": kind, "x": 200, "y": 200, "data": data})
    expect(page.locator(".tile")).to_have_count(6)
    assert saved_zip(page) == ("archive.zip", restored)


def test_files_of_other_kinds_alone_are_refused(page, archive):
    page.set_input_files("#file-input", archive / "trip" / "nameless.xmp")
    expect(page.locator("#notice")).to_contain_text("no .ctwi files")


def test_view_and_save_one_by_keyboard(page, archive):
    page.set_input_files("#folder-input", archive)
    expect(page.locator(".tile").first).to_be_focused()
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Enter")
    expect(page.locator("#viewer-name")).to_have_text(f"{MARKUP}.jpg")
    assert_same(shown_pixels(page), np.asarray(pillow_image(JPEG)))
    with page.expect_download() as download:
        page.keyboard.press("s")
    assert download.value.suggested_filename == "_img src=x onerror=alert(1)_.jpg"
    assert download.value.path().read_bytes() == JPEG

    page.keyboard.press("ArrowRight")
    expect(page.locator("#viewer-message")).to_contain_text(re.compile("damaged|checksum"))
    page.keyboard.press("s")
    expect(page.locator("#viewer-message")).to_contain_text("was not restored")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#frame-number")).to_have_text("Frame 1 of 4")
    expect(page.locator("#save-one")).to_be_disabled()
    page.keyboard.press("PageDown")
    page.keyboard.press("PageDown")
    assert_same(shown_pixels(page)[..., 0], STACK[2])
    page.keyboard.press("Escape")
    expect(page.locator(".tile").nth(3)).to_be_focused()


def test_every_orientation_is_applied(page):
    sources = []
    for orientation in range(1, 9):
        exif = Image.Exif()
        exif[274] = orientation
        sources.append(pillow_file(photo(15, 22), "PNG", exif=exif))
    choose(page, *map(coded, sources))
    page.locator(".tile").first.click()
    for source in sources:
        assert_same(shown_pixels(page), np.asarray(ImageOps.exif_transpose(pillow_image(source))))
        page.keyboard.press("ArrowRight")


def test_the_profile_is_applied(page):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = profile.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")
    choose(page, coded(pillow_file(photo(150, 200), "PNG", icc_profile=swapped)))
    page.locator(".tile").click()
    assert np.abs(shown_pixels(page).astype(int) - photo(150, 200)[..., ::-1]).max() <= 2


def test_only_a_plain_raster_original_is_left_to_the_browser(page):
    webp, array = ((GOLDEN / "2" / name).read_bytes() for name in ("lossless.webp.ctwi", "fortran.npy.ctwi"))
    choose(page, webp, array, coded(SVG, "drawing.svg"))
    for place in (1, 2):
        expect(page.locator(".why").nth(place)).to_contain_text("The original can be saved")
    page.locator(".tile").first.click()
    assert_same(shown_pixels(page), np.asarray(Image.open(io.BytesIO(ctwimg.restore(webp))).convert("RGB")))


def test_save_all_as_zip(page, archive, restored):
    page.set_input_files("#folder-input", archive)
    assert saved_zip(page) == ("archive.zip", restored)
    expect(page.locator("#saving-title")).to_have_text("Saved 6 files, and 1 file failed")
    expect(page.locator("#remarks .faulty")).to_contain_text("archive/3.ctwi: not saved")


def test_save_all_to_a_folder_overwrites_nothing(page, archive, restored):
    """No test can answer the picker. The origin's private folder stands in for its choice."""
    serve_securely(page)
    page.evaluate("""async () => {
        window.showDirectoryPicker = () => navigator.storage.getDirectory();
        const folder = await (await showDirectoryPicker()).getDirectoryHandle("archive", { create: true });
        await new Blob(["mine"]).stream().pipeTo(
            await (await folder.getFileHandle("4.ctwi", { create: true })).createWritable());
    }""")
    page.set_input_files("#folder-input", archive)
    page.click("#save-folder")
    expect(page.locator("#saving-title")).to_have_text("Saved 6 files, and 1 file failed")
    found = page.evaluate("""async () => {
        const found = {};
        async function walk(folder, path) {
            for await (const [name, handle] of folder) {
                if (handle.kind === "directory") await walk(handle, `${path}${name}/`);
                else found[path + name] = [...new Uint8Array(await (await handle.getFile()).arrayBuffer())];
            }
        }
        return await walk(await showDirectoryPicker(), ""), found;
    }""")
    expected = restored | {"archive/4.ctwi": b"mine", "archive/4 (2).ctwi": restored["archive/4.ctwi"]}
    assert {name: bytes(data) for name, data in found.items()} == expected


def test_thousands_of_files(page, tmp_path):
    source, count = pillow_file(photo(8, 8), "PNG"), 2000
    (tmp_path / "0.ctwi").write_bytes(coded(source, "same.png"))
    for number in range(1, count):
        os.link(tmp_path / "0.ctwi", tmp_path / f"{number}.ctwi")
    page.set_input_files("#folder-input", tmp_path)
    expect(page.locator(".tile").first).to_be_focused()
    page.keyboard.press("End")
    expect(page.locator(".tile:focus")).to_have_attribute("title", re.compile(f"/{count - 1}.ctwi"))
    expect(page.locator(".tile:focus img")).to_be_in_viewport()
    assert page.locator(".tile").count() < 100

    page.click("#save-zip")
    page.click("#saving-close")
    expect(page.locator("#saving-title")).to_have_text("Stopped")
    page.click("#saving-close")
    page.set_default_timeout(180_000)
    assert list(saved_zip(page)[1].values()) == [source] * count


def test_it_fits_a_phone(page, archive):
    outside = """() => [...document.querySelectorAll("button, input")]
        .filter((each) => each.getBoundingClientRect().right > innerWidth).map((each) => each.outerHTML)"""
    page.set_viewport_size({"width": 340, "height": 640})
    assert page.evaluate(outside) == []
    page.set_input_files("#folder-input", archive)
    page.locator(".tile").nth(3).click()
    expect(page.locator("#frames")).to_be_visible()
    assert page.evaluate(outside) == []


def test_the_module_runs_in_a_page_with_relaxed_simd(browser):
    script = """async ([text, data]) => {
        const { restore, simd } = await import(URL.createObjectURL(new Blob([text], { type: "text/javascript" })));
        return [await simd(), [...(await restore(Uint8Array.from(data))).bytes]];
    }"""
    with browser.new_page() as blank:
        given = [built("ctwi.mjs").read_text(encoding="utf-8"), list(coded(JPEG))]
        assert blank.evaluate(script, given) == ["relaxed", list(JPEG)]


def test_its_policy_forbids_the_network(page):
    policy = page.locator("meta[http-equiv=Content-Security-Policy]").get_attribute("content")
    rules = {name: sources for name, *sources in map(str.split, policy.split(";"))}
    assert rules["default-src"] == rules["form-action"] == ["'none'"]
    allowed = re.compile(r"'none'|'sha256-.+'|'wasm-unsafe-eval'|blob:|data:")
    assert all(allowed.fullmatch(source) for sources in rules.values() for source in sources)
