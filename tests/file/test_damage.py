import time
import tracemalloc

import numpy as np
import pytest
from PIL import Image

import ctwimg
from ctwimg import CtwiError, Limits, _methods
from ctwimg._base.image.frame import Frame
from ctwimg._base.options import METHODS
from ctwimg._encoder.methods import ENCODERS
from ctwimg._encoder.wire.header import CodedTile, tile_entry, write_head
from ctwimg._encoder.writer import encode_frames
from ctwimg._file.container import Layout
from ctwimg._file.reader import Reader

from ..pictures import assert_same, moving_square, photo, pillow_file, pillow_image


def animation():
    first, *rest = map(Image.fromarray, moving_square(2, 12))
    return pillow_file(first, "CTWI", save_all=True, append_images=rest, dpi=(72, 72))


def forged(shape, tile_shape, tiles=(), metadata=b""):
    coded = [CodedTile(tile, False, bytes(4)) for tile in tiles]
    frame = Layout(shape, np.dtype("u1"), None, tile_shape), b"".join(map(tile_entry, coded))
    return write_head("default", set(), [frame], metadata) + b"".join(tiles)


@pytest.mark.parametrize(
    "data", [*(ctwimg.encode(photo(9, 9), method=method) for method in METHODS), animation()], ids=[*METHODS, "frames"]
)
def test_every_truncation_and_flipped_bit_is_caught(data):
    flipped = (data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :] for at in range(len(data)) for bit in range(8))
    for damaged in (*(data[:length] for length in range(len(data))), *flipped, data + b"\0"):
        with pytest.raises(CtwiError):
            ctwimg.decode(damaged)


def test_a_wrong_decoder_is_caught_by_the_pixel_checksum(monkeypatch):
    data, decode = ctwimg.encode(photo(), method="ctm"), _methods.ctm.decode
    monkeypatch.setattr(_methods.ctm, "decode", lambda *args: decode(*args)[:, ::-1])
    with pytest.raises(CtwiError, match="pixels of tile 0"):
        ctwimg.decode(data)


def test_errors_name_their_cause():
    data = ctwimg.encode(photo())
    assert issubclass(CtwiError, OSError)
    for damaged, cause in [
        (b"", "empty"),
        (pillow_file(photo(), "PNG"), "not a .ctwi file"),
        (data[:-3], "truncated by 3 bytes"),
        (data[:5] + b"\5" + data[6:], "version 5.*upgrade"),
        (forged((4, 4), (4, 4), [bytes([4, 0, 0, 1, 9, 7, 0, 1, 0, 0])]), "method 7.*upgrade"),
        (forged((4, 4), (4, 4), [bytes([4, 0, 0, 1, 9, 4, 0, 1, 0, 1, 99])]), "preset 99.*upgrade"),
    ]:
        with pytest.raises(CtwiError, match=cause):
            ctwimg.decode(damaged)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (forged((1 << 20, 1 << 20), (64, 64)), "pixels"),
        (forged((4, 4, 1 << 20), (1, 1)), "channels"),
        (forged((40000, 40000, 64), (64, 64)), "image bytes"),
        (forged((40000, 40000), (64, 64)), "index is shorter"),
        (forged((40000, 40000), (40000, 40000)), "tile is larger"),
        (forged((4, 4), (4, 4), [bytes([4, 0, 0, 1, 9, 1, 0, 1, 0, 3, 0, 1, 26])]), "model bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_tiny_file_cannot_claim_much_memory(data, cause):
    tracemalloc.start()
    try:
        with pytest.raises(CtwiError, match=cause):
            ctwimg.decode(data)
        assert tracemalloc.get_traced_memory()[1] < 1 << 22
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["pixels", "frames", "channels", "image_bytes", "metadata_bytes", "model_bytes"])
def test_each_limit_can_be_changed(name):
    with pytest.raises(CtwiError, match=rf"Limits\({name}="):
        ctwimg.decode(animation(), limits=Limits(**{name: 1}))
    assert_same(ctwimg.decode(animation(), limits=Limits(**{name: 1 << 40})), np.stack(moving_square(2, 12)))


@pytest.mark.parametrize(
    "block", [b"\xc1", b"\x90", b"\x91\x05", b"\x91\x91\x93\x00\x01\xc4\x01\x01", b"\xdd\xff\xff\xff\xff"]
)
def test_nonsense_in_the_metadata_is_damage(block):
    data = forged((0, 0), (1, 1), metadata=block)
    with pytest.raises(CtwiError, match="metadata"):
        Reader(data).verify()


def test_pillow_raises_each_time_and_verifies_every_frame():
    data = animation()
    damaged = data[:-1] + bytes([data[-1] ^ 1])
    pillow_image(data).verify()
    with pytest.raises(CtwiError, match="frame 1"):
        pillow_image(damaged).verify()
    image = pillow_image(damaged)
    image.load()
    image.seek(1)
    for _ in range(2):
        with pytest.raises(CtwiError, match="checksum"):
            image.getpixel((0, 0))
    with pytest.raises(CtwiError, match="truncated"):
        pillow_image(data[:20])


def test_pillows_limit_covers_every_frame(monkeypatch):
    frames = [Frame(np.zeros((side, side), np.uint8)) for side in (5, 12, 50)]
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    image = pillow_image(encode_frames(frames))
    with pytest.warns(Image.DecompressionBombWarning):
        image.seek(1)
    with pytest.raises(Image.DecompressionBombError):
        image.seek(2)
    with pytest.raises(Image.DecompressionBombError):
        pillow_image(encode_frames(frames[2:]))


@pytest.mark.parametrize("method", METHODS[1:])
def test_the_core_stops_when_the_caller_is_interrupted(method, monkeypatch):
    shares, encode, outcomes = [], ENCODERS[method].encode, []

    def watched(layer, effort, run):
        give_up = time.monotonic() + 30  # so that a lost cancellation fails the test instead of hanging it
        while not run.control.cells[0] and time.monotonic() < give_up:
            time.sleep(0.001)
        outcomes.append("started")
        outcomes.append(encode(layer, effort, run))

    def interrupt(share):
        shares.append(share)
        raise KeyboardInterrupt

    monkeypatch.setattr(ENCODERS[method], "encode", watched)
    with pytest.raises(KeyboardInterrupt):
        encode_frames([Frame(photo(99, 99))], method=method, progress=interrupt)
    assert (shares, outcomes) == ([0], ["started"])
