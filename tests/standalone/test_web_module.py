"""ctwi.mjs, under Node."""

import io
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image, ImageCms

import ctwimg

from ..make_golden import golden_files
from ..pictures import photo, pillow_file
from .web import RELAXED, built, coded, damaged, is_beyond_core, run_node

pytestmark = pytest.mark.slow

DIGESTS = """
    const { createHash } = await import("node:crypto");
    const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
    function digest({ samples, rgba, kind, sampleBytes, wasBigEndian, width, height, channels, hasChannelAxis }) {
        if (rgba.length !== 4 * width * height) throw new Error("the RGBA has another size");
        const bytes = Buffer.from(samples.buffer);
        if (wasBigEndian && sampleBytes > 1) bytes[`swap${8 * sampleBytes}`]();
        const order = sampleBytes === 1 ? "|" : wasBigEndian ? ">" : "<";
        const shape = hasChannelAxis ? [height, width, channels] : [height, width];
        return `${order}${kind}${sampleBytes} (${shape.join(", ")}) ${sha256(bytes)}`;
    }
    async function frames(data) {
        const file = await module.open(data);
        try {
            return Array.from({ length: file.info.frames || 1 }, (_, frame) => digest(file.decode({ frame })));
        } finally {
            file.close();
        }
    }
    const results = {};
    for (const [name, path] of Object.entries(given)) {
        const data = fs.readFileSync(path), code = (error) => error.code ?? error.stack;
        const original = await module.restore(data).then(({ bytes }) => sha256(bytes), code);
        results[name] = [original, await frames(data).catch(code)];
    }
    return [await module.simd(), results];
"""
# Runs before the first call, and so before the engine is chosen.
UNFUSED = """
    const instantiate = WebAssembly.instantiate;
    const isProbe = (binary) => WebAssembly.Module.exports(binary).some(({ name }) => name === "multiplyAdd");
    WebAssembly.instantiate = async (binary, imports) =>
        isProbe(binary) ? { exports: { multiplyAdd: (a, b, c) => Math.fround(Math.fround(a * b) + c) } }
                        : instantiate(binary, imports);
"""
CAUGHT = """
    const caught = async (action) => {
        try {
            await action();
        } catch (error) {
            return [error instanceof module.CtwiError && error instanceof Error, error.code, error.message];
        }
    };
"""


@pytest.fixture(scope="module")
def relaxed_flags():
    """Later releases of Node have relaxed SIMD without asking, and then drop the option."""
    options = subprocess.run([shutil.which("node") or pytest.skip("needs Node"), "--v8-options"], capture_output=True)
    return [RELAXED] if RELAXED.encode() in options.stdout else []


@pytest.fixture
def run(tmp_path):
    """Runs a script in which each keyword is a Buffer."""

    def run(script, flags=(), **files):
        for name, data in files.items():
            (tmp_path / name).write_bytes(data)
        reading = "".join(f"const {name} = fs.readFileSync(given + '/{name}');" for name in files)
        return run_node(built("ctwi.mjs"), reading + script, tmp_path, flags)

    return run


@pytest.fixture(scope="module")
def png():
    return pillow_file(photo(), "PNG")


@pytest.fixture(scope="module")
def packed(png):
    return coded(png, "photo.png")


@pytest.mark.parametrize("simd", ["standard", "relaxed"])
def test_golden_files(simd, relaxed_flags):
    """The standard build is chosen here as on a CPU that cannot fuse a multiply-add."""
    files = golden_files()
    script = DIGESTS if simd == "relaxed" else UNFUSED + DIGESTS
    chosen, results = run_node(built("ctwi.mjs"), script, {str(each): each.path for each in files}, relaxed_flags)
    assert chosen == simd
    assert results == {
        str(each): [each.original or "no-original", "beyond-core" if is_beyond_core(each.path) else each.frames]
        for each in files
    }


@pytest.mark.parametrize("name", [None, "\ufeffé 한/😀.png", "caf\udce9.png"])
def test_restore_gives_the_name_and_bytes(run, png, name):
    script = "const { name, bytes } = await module.restore(data); return [name, bytes.constructor.name, [...bytes]];"
    assert run(script, data=coded(png, name)) == [name, "Uint8Array", list(png)]


def test_data_may_be_a_view_a_buffer_or_a_blob(run, png, packed):
    script = """
        const padded = Uint8Array.from([1, 2, 3, ...packed, 4]);
        const forms = [new DataView(padded.buffer, 3, packed.length), padded.slice(3, -1).buffer, new Blob([packed])];
        return (await Promise.all(forms.map((form) => module.restore(form)))).map(({ bytes }) => [...bytes]);
    """
    assert run(script, packed=packed) == [list(png)] * 3


def test_decode_describes_the_picture(run):
    image, exif = Image.fromarray(photo()).quantize(16), Image.Exif()
    exif[274] = 6
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    image.save(source := io.BytesIO(), "PNG", exif=exif, icc_profile=profile)
    script = """
        const listed = ([key, value]) => [key, ArrayBuffer.isView(value) ? [...value] : value];
        return Object.fromEntries(Object.entries(await module.decode(data)).map(listed));
    """
    picture = run(script, data=coded(source.getvalue()))
    facts = [picture[key] for key in ("width", "height", "channels", "frames", "mode", "orientation", "key", "xmp")]
    assert facts == [64, 48, 1, 1, "P", 6, None, None]
    assert bytes(picture["samples"]) == image.tobytes()
    assert bytes(picture["rgba"]) == image.convert("RGBA").tobytes()
    assert picture["palette"] == image.getpalette("RGBA")
    assert bytes(picture["iccProfile"]) == profile
    assert bytes(picture["exif"]) == exif.tobytes().removeprefix(b"Exif\0\0")


def test_a_frame_of_a_stack_comes_in_its_own_type(run):
    stack = np.arange(-30, 30, dtype=">i2").reshape(3, 4, 5) * 1000
    script = """
        const { samples, rgba, frames } = await module.decode(data, { frame: 2, rgba: false });
        return [samples.constructor.name, [...samples], rgba, frames];
    """
    assert run(script, data=ctwimg.encode(stack, stack=True)) == ["Int16Array", stack[2].ravel().tolist(), None, 3]


@pytest.mark.parametrize(
    ("call", "code"),
    [
        ("module.restore(png)", "not-ctwi"),
        ("module.restore(new Uint8Array())", "not-ctwi"),
        ("module.restore(broken)", "damaged"),
        ("module.restore(packed.subarray(0, 100))", "damaged"),
        ("module.restore('photo.ctwi')", "argument"),
        ("module.decode(packed, { frame: 1 })", "argument"),
        ("module.decode(packed, { frame: -1 })", "argument"),
        ("module.decode(packed, { limits: { pixels: 100 } })", "limit"),
        ("module.decode(packed, { limits: { pixel: 100 } })", "argument"),
        ("module.open(packed).then((file) => (file.close(), file.restore()))", "argument"),
        ("module.open(packed).then((file) => file.restore({ progress: () => file.decode() }))", "argument"),
    ],
)
def test_errors_have_a_code_and_leave_the_module_sound(run, png, packed, call, code):
    script = CAUGHT + f"return [await caught(() => {call}), [...(await module.restore(packed)).bytes]];"
    (is_ours, found, message), restored = run(script, png=png, packed=packed, broken=damaged(packed))
    assert (is_ours, found, bytes(restored)) == (True, code, png)
    assert len(message.split()) > 2


def test_progress_rises_and_can_cancel(run):
    script = """
        const shares = [], reason = new Error("enough");
        await module.restore(data, { progress: (share) => shares.push(share) });
        const thrown = await module.restore(data, { progress() { throw reason; } }).catch((error) => error);
        return [shares, thrown === reason];
    """
    shares, is_cancelled = run(script, data=coded(pillow_file(photo(200, 300), "PNG")))
    assert shares == sorted(shares) and 0 <= shares[0] <= shares[-1] <= 1 and shares[-1] > 0.5
    assert is_cancelled


SPYING = """
    const instantiate = WebAssembly.instantiate, memories = [];
    let traps = false;
    WebAssembly.instantiate = async (binary, imports) => {
        if (!imports) return instantiate(binary);
        const trap = () => { throw new WebAssembly.RuntimeError("unreachable"); };
        const progress = (share) => (traps ? trap() : imports.host.progress(share));
        const instance = await instantiate(binary, { host: { ...imports.host, progress } });
        memories.push(instance.exports.memory);
        return instance;
    };
"""


def test_memory_does_not_grow_from_call_to_call(run, packed):
    script = """
        async function rounds(count) {
            for (let i = 0; i < count; i++) {
                await module.restore(packed), await module.decode(packed);
                await module.restore(broken).catch(() => {});
                await module.decode(packed, { progress() { throw new Error(); } }).catch(() => {});
            }
            return memories.map((memory) => memory.buffer.byteLength);
        }
        return [await rounds(5), await rounds(300)];
    """
    before, after = run(SPYING + script, packed=packed, broken=damaged(packed))
    assert len(before) == 1 and after == before


def test_an_instance_that_trapped_is_not_used_again(run, png, packed):
    script = """
        traps = true;
        const [, code] = await caught(() => module.restore(packed));
        traps = false;
        return [code, [...(await module.restore(packed)).bytes], memories.length];
    """
    assert run(SPYING + CAUGHT + script, packed=packed) == ["crashed", list(png), 2]
