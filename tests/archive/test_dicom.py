"""DICOM as archives hold it. Pictures are judged by what the files were made of, or by pydicom."""

import io
import struct
import sys

import imagecodecs
import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.pixels import apply_color_lut

import ctwimg
from ctwimg._formats import identify

from .. import image_files
from ..cli.test_commands import listing, put
from ..pictures import assert_same, noise, photo, pillow_file, pillow_image
from ..raw_dicom_fits import data_set, dicom_file, encapsulated_dicom, lossless_jpeg, one_bit_dicom
from .test_originals import checked_archive
from .test_raw import rebuilt

VOLUME = image_files.signed_volume()


def as_pydicom_reads(data):
    return pydicom.dcmread(io.BytesIO(data), force=True).pixel_array


@pytest.fixture
def without_pydicom(monkeypatch):
    """ctwimg imports it only when it needs it."""
    monkeypatch.setattr("ctwimg._formats.dicom.reader._Pydicom._decode", lambda *_: sys.exit("it needed pydicom"))


@pytest.mark.usefixtures("without_pydicom")
@pytest.mark.parametrize(("fragments", "table"), [(1, True), (3, True), (3, False)])
@pytest.mark.parametrize(
    ("encode", "bits"),
    [
        (lambda frame: lossless_jpeg(frame, 16, 7), None),
        (lambda frame: lossless_jpeg(frame & 0xFFF, 12), 12),
        (lambda frame: lossless_jpeg(frame & 0xFFF, 16), 12),
        (imagecodecs.jpegls_encode, None),
    ],
    ids=["16 bits", "12 bits", "12 in 16 bits", "JPEG-LS"],
)
def test_lossless_frames(encode, bits, fragments, table):
    streams = map(encode, VOLUME.view("u2"))  # the declared syntax is wrong for JPEG-LS, which does not matter
    rebuilt(encapsulated_dicom(VOLUME, streams, fragments=fragments, table=table, bits=bits), VOLUME, 800)


@pytest.mark.usefixtures("without_pydicom")
@pytest.mark.parametrize("syntax", [uid.RLELossless, uid.DeflatedExplicitVRLittleEndian])
@pytest.mark.parametrize("pixels", [VOLUME, photo(), photo() * np.uint16(9), photo(47, 63)[..., 0]], ids=range(4))
def test_rle_and_deflate(pixels, syntax):
    rebuilt(image_files.dicom(pixels, syntax), pixels, 700)


@pytest.mark.parametrize("kind", ["4:2:2", "RLE"])
def test_luma_and_chroma_are_converted_as_pydicom_does(kind):
    ybr = np.asarray(pillow_image(pillow_file(photo(), "PNG")).convert("YCbCr"))
    data = data_set(ybr, "YBR_FULL")
    if kind == "RLE":
        data.compress(uid.RLELossless)
    else:
        pairs = np.dstack([ybr[:, ::2, 0], ybr[:, 1::2, 0], ybr[:, ::2, 1:]])
        data.PhotometricInterpretation, data.PixelData = "YBR_FULL_422", pairs.tobytes()
    rebuilt(dicom_file(data), as_pydicom_reads(dicom_file(data)), 700)


@pytest.mark.usefixtures("without_pydicom")
@pytest.mark.parametrize("shape", [(47, 63), (3, 48, 63), (11, 47, 63)], ids=str)
def test_one_bit_pixels(shape):
    masks = np.resize(photo(*shape[-2:])[..., 1] > 99, shape)
    rebuilt(one_bit_dicom(masks), masks.astype("u1"))


def test_baseline_jpeg_in_fragments_shrinks_and_nothing_false_is_said(cli):
    frames = [pillow_file(np.roll(photo(200, 300), step, 1), "JPEG", quality=90, subsampling=1) for step in (0, 99)]
    sizes = []
    for fragments in (1, 4):
        options = {"fragments": fragments, "photometric": "YBR_FULL", "PhotometricInterpretation": "YBR_FULL_422"}
        data = encapsulated_dicom(np.zeros((2, 200, 300, 3), "u1"), frames, uid.JPEGBaseline8Bit, **options)
        put(
            "a.dcm",
            data=data,
        )
        assert cli("compress", "a.dcm", "-f", "--verify")[::2] == (0, "")
        result = checked_archive(data, 0.8)
        sizes.append(len(result))
        assert_same(ctwimg.decode(result), as_pydicom_reads(data))
    assert sizes[1] < sizes[0] + 99


def split(syntax):
    data = dicom_file(data_set(VOLUME[0], NumberOfFrames=0), syntax)
    end = 144 + struct.unpack_from("<I", data, 140)[0]
    return data[:end], data[end:]


@pytest.mark.parametrize("actual", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian])
@pytest.mark.parametrize("head", ["none", "no preamble", "implicit", "explicit", "deflated", "big-endian"])
def test_how_it_is_written_counts_and_not_what_it_declares(head, actual):
    explicit = split(uid.ExplicitVRLittleEndian)[0]
    heads = {"none": b"", "no preamble": explicit[132:], "implicit": split(uid.ImplicitVRLittleEndian)[0]}
    heads["deflated"] = split(uid.DeflatedExplicitVRLittleEndian)[0]
    heads["big-endian"] = explicit.replace(b"10008.1.2.1\0", b"10008.1.2.2\0")
    rebuilt(heads.get(head, explicit) + split(actual)[1], VOLUME[0])


def test_other_files_are_not_taken_for_dicom_without_a_preamble(cli):
    for start in (b"\x08\0\0\0", b"\2\0\0\0", b"\x08\0\x05\0\x04\0\0\0"):
        assert identify(start + bytes(999)) is identify(start + noise(999, "u1").tobytes()) is None
    put("a.dcm", data=split(uid.ImplicitVRLittleEndian)[1])
    assert cli("compress", "-r", ".")[0] == 0 and listing() == ["a.dcm"]


def with_palette(indices, count, first, bits, tables, prefix=""):
    data = data_set(indices, "PALETTE COLOR")
    for colour, table in zip(("Red", "Green", "Blue", "Alpha"), tables, strict=False):
        data.add_new(f"{colour}PaletteColorLookupTableDescriptor", "US", [count, first, bits])
        data.add_new(f"{prefix}{colour}PaletteColorLookupTableData", "OW", table.tobytes())
    return data


@pytest.mark.parametrize("index_type", ["u1", "u2"])
@pytest.mark.parametrize(
    ("count", "first", "bits", "tables", "prefix"),
    [
        (256, 0, 16, noise((3, 256), "u2"), ""),
        (200, 16, 8, noise((3, 200), "u1"), ""),
        (200, 0, 8, noise((3, 200), "u1").astype("u2"), ""),
        (0, 0, 16, noise((4, 65536), "u2"), ""),
        (
            256,
            0,
            16,
            [np.array([0, 2, 900, 0, 1, 127, top, 1, 127, 7], "u2") for top in (65535, 3000, 40000)],
            "Segmented",
        ),
    ],
    ids=["plain", "8 bits from 16", "8 in 16 bits", "65,536 with alpha", "segmented"],
)
def test_every_form_of_palette(index_type, count, first, bits, tables, prefix):
    data = with_palette(np.arange(48 * 64).reshape(48, 64).astype(index_type), count, first, bits, tables, prefix)
    expected = apply_color_lut(data.pixel_array.astype("u2"), data) if bits == 16 else None
    if expected is None:  # pydicom wraps a deep index around
        expected = np.asarray(tables).T[(data.pixel_array.astype(int) - first).clip(0, count - 1)]
    shown = pillow_image(checked_archive(dicom_file(data))).convert("RGBA" if len(tables) == 4 else "RGB")
    assert_same(np.asarray(shown), (expected >> bits - 8).astype("u1"))


def test_an_indirect_segment_copies_earlier_ones():
    table = np.array([0, 1, 0, 0, 2, 2560, 5120, 2, 1, 6, 0], "u2")
    data = with_palette(np.arange(5, dtype="u1")[None], 5, 0, 16, [table] * 3, "Segmented")
    assert np.asarray(pillow_image(checked_archive(dicom_file(data))).convert("L")).tolist() == [[0, 10, 20, 10, 20]]


def test_a_missing_palette_is_not_shown_as_gray():
    with pytest.raises(ctwimg.CtwiError, match="palette is missing"):
        pillow_image(checked_archive(dicom_file(data_set(photo()[..., 0], "PALETTE COLOR")), 0.8))


@pytest.mark.parametrize("syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian])
@pytest.mark.parametrize("undefined", [False, True])
def test_each_frame_has_its_own_rescaling(syntax, undefined):
    def group(*values):
        item = pydicom.Dataset()
        if values:
            inner = pydicom.Dataset()
            item.PixelValueTransformationSequence = [inner]
            inner.RescaleSlope, inner.RescaleIntercept = values
        item.is_undefined_length_sequence_item = undefined
        return item

    data = data_set(VOLUME, SharedFunctionalGroupsSequence=[group(2, -1024)])
    data.PerFrameFunctionalGroupsSequence = [group(3, 5), group(), group(0.5, 0)]
    data["PerFrameFunctionalGroupsSequence"].is_undefined_length = undefined
    image = pillow_image(checked_archive(dicom_file(data, syntax)))
    found = [image.seek(index) or (image.info["slope"], image.info["intercept"]) for index in range(3)]
    assert found == [(3, 5), (2, -1024), (0.5, 0)]
