"""Raw files, compressed DICOM and tile-compressed FITS, written by other libraries or by hand."""

import gzip
import io
import re
import struct

import imagecodecs
import numpy as np
import pydicom
from astropy.io import fits
from pydicom import uid
from pydicom.encaps import encapsulate

from . import image_files
from .handmade_jpegs import handmade_jpeg, segment
from .pictures import noise, photo, pillow_file

# Category n has the code n, in five bits.
_TABLE = bytes([0] * 4 + [17] + [0] * 11) + bytes(range(17))


def _guesses(samples, predictor, precision):
    """T.81, table H.1. The samples are (rows, columns, components), and one restart interval."""
    left, above, corner = samples[1:, :-1], samples[:-1, 1:], samples[:-1, :-1]
    guesses = np.empty_like(samples)
    guesses[0, 0], guesses[0, 1:], guesses[1:, 0] = 1 << precision - 1, samples[0, :-1], samples[:-1, 0]
    slope, halves = left + above - corner, (left + (above - corner >> 1), above + (left - corner >> 1))
    guesses[1:, 1:] = (left, above, corner, slope, *halves, left + above >> 1)[predictor - 1]
    return guesses


def _code(difference):
    size = abs(difference).bit_length()
    return f"{size:05b}" + (f"{(difference - (difference < 0)) % (1 << size):0{size}b}" if size % 16 else "")


def lossless_jpeg(pixels, precision, predictor=1, shift=0, restart_rows=0, scans=None, padding="1"):
    samples = np.atleast_3d(pixels).astype(int) >> shift
    height, width, count = samples.shape
    components = b"".join(bytes([index, 0x11, 0]) for index in range(count))
    out = b"\xff\xd8" + segment(0xC3, struct.pack(">BHHB", precision, height, width, count) + components)
    out += segment(0xC4, b"\0" + _TABLE) + segment(0xDD, struct.pack(">H", restart_rows * width))
    for members in scans or [list(range(count))]:
        out += segment(
            0xDA, bytes([len(members), *(byte for each in members for byte in (each, 0)), predictor, 0, shift])
        )
        for index, top in enumerate(range(0, height, restart_rows or height)):
            part = samples[top : top + (restart_rows or height), :, members]
            differences = (part - _guesses(part, predictor, precision - shift) + 32768) % 65536 - 32768
            bits = "".join(map(_code, differences.ravel().tolist()))
            bits += padding * (-len(bits) % 8)
            out += bytes([255, 0xD0 + (index - 1) % 8]) if index else b""
            out += int(bits, 2).to_bytes(len(bits) // 8).replace(b"\xff", b"\xff\0")
    return out + b"\xff\xd9"


def mosaic(height=66, width=96):
    """RGGB, in 12 bits."""
    colours, rows, columns = photo(height, width) * np.array([5, 14, 8], "u2"), *np.indices((height, width))
    return colours[rows, columns, rows % 2 + columns % 2] + noise((height, width), "u1") % 4


def dng(pixels, tile=(32, 48), rows=None):
    """Each tile is two components of half the width, as Adobe writes it."""
    (height, width), (down, across) = pixels.shape, (rows, pixels.shape[1]) if rows else tile
    padded = np.pad(pixels, ((0, 0 if rows else -height % down), (0, -width % across)), "edge")
    parts = (padded[y : y + down, x : x + across] for y in range(0, height, down) for x in range(0, width, across))
    streams = (lossless_jpeg(part.reshape(len(part), -1, 2), 12) for part in parts)
    options = {"rowsperstrip": rows} if rows else {"tile": tile}
    return image_files.tiff(streams, shape=pixels.shape, dtype="u2", compression="jpeg", photometric="cfa", **options)


def cr2(pixels, slices=(2, 28, 40), preview=None):
    count, width, _ = slices
    cut = np.split(pixels, [width * (index + 1) for index in range(count)], 1)
    stream = lossless_jpeg(np.concatenate([each.ravel() for each in cut]).reshape(len(pixels), -1, 4), 12)
    preview = preview or pillow_file(photo(), "JPEG")

    def directory(following, *entries):
        return (
            struct.pack("<H", len(entries))
            + b"".join(struct.pack("<HHII", *e) for e in entries)
            + struct.pack("<I", following)
        )

    last, start = 16 + 54, 16 + 54 + 54
    head = b"II*\0\x10\0\0\0CR\2\0" + struct.pack("<I", last)
    head += directory(last, (259, 3, 1, 6), (273, 4, 1, start + 6), (274, 3, 1, 6), (279, 4, 1, len(preview)))
    raw = (273, 4, 1, start + 6 + len(preview)), (279, 4, 1, len(stream))
    head += directory(0, (259, 3, 1, 6), *raw, (50752, 3, 3, start))
    return head + struct.pack("<3H", *slices) + preview + stream


def data_set(pixels, photometric=None, bits=None, **elements):
    data = pydicom.Dataset()
    data.SOPClassUID, data.SOPInstanceUID, data.Modality = uid.SecondaryCaptureImageStorage, "1.2.3", "OT"
    photometric = photometric or ("RGB" if pixels.shape[-1] == 3 else "MONOCHROME2")
    data.set_pixel_data(pixels, photometric, 8 * pixels.itemsize, generate_instance_uid=False)
    data.update(elements | ({"BitsStored": bits, "HighBit": bits - 1} if bits else {}))
    return data


def dicom_file(data, syntax=None):
    data.file_meta.TransferSyntaxUID = syntax or data.file_meta.TransferSyntaxUID
    file = io.BytesIO()
    data.save_as(file, enforce_file_format=True)
    return file.getvalue()


def encapsulated_dicom(pixels, streams, syntax=uid.JPEGLossless, fragments=1, table=True, **options):
    data = data_set(pixels, **options)
    data.PixelData = encapsulate([bytes(each) for each in streams], fragments, table)
    data["PixelData"].VR, data["PixelData"].is_undefined_length = "OB", True
    return dicom_file(data, syntax)


def one_bit_dicom(masks):
    data = data_set(masks.astype("u1"), bits=1, BitsAllocated=1)
    data.PixelData = pydicom.pixels.pack_bits(masks.astype("u1"))
    return dicom_file(data)


def tiled_fits(pixels, kind="RICE_1", **options):
    unit = fits.CompImageHDU(pixels, compression_type=kind, **{"dither_seed": 9990} | options)
    file = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto(file)
    return file.getvalue()


def rice_with_a_fixed_split(row):
    """A FITS file of 64 bytes in a row, whose two blocks are both written with a split of 3."""
    words = row.astype(int)
    changes = np.diff(words, prepend=words[0])
    codes = ["0" * (v >> 3) + f"1{v % 8:03b}" for v in np.where(changes < 0, -2 * changes - 1, 2 * changes).tolist()]
    bits = f"{words[0]:08b}" + "".join("100" + "".join(codes[at : at + 32]) for at in (0, 32))
    bits += "0" * (-len(bits) % 8)
    stream = int(bits, 2).to_bytes(len(bits) // 8)
    data = bytearray(tiled_fits(np.resize(np.array([0, 128], "u1"), (1, 64))))
    table, heap = 5760, 5768
    data[table : table + 4] = len(stream).to_bytes(4)
    data[heap : heap + len(stream)] = stream
    return bytes(data)


def before_restarts(data, stray):
    scan = data.index(b"\xff\xda")
    return data[:scan] + re.sub(rb"\xff[\xd0-\xd7]", lambda match: stray + match[0], data[scan:])


def files_of_every_coder():
    """Small files that between them use every coder for such files."""
    colour, volume = photo(16, 24), image_files.signed_volume(2)[:, :16, :24]
    twelve = [lossless_jpeg(each.view("u2") & 0xFFF, 12, 6, restart_rows=5, padding="0") for each in volume]
    flat = np.dstack([colour[..., 0] // 32 * 32] * 3)
    return {
        "cells.dng": dng(mosaic(67, 96)),
        "slices.cr2": cr2(mosaic(12, 96)),
        "scans.lossless": lossless_jpeg(colour, 8, 5, shift=1, scans=[[1], [0, 2]]),
        "wide.lossless": lossless_jpeg(np.tile(np.array([0, 32768, 65535, 7], "u2"), (9, 3)), 16, 4),
        "fragments.dcm": encapsulated_dicom(volume, twelve, fragments=2, bits=12),
        "ls.dcm": encapsulated_dicom(volume, map(imagecodecs.jpegls_encode, volume.view("u2")), uid.JPEGLSLossless),
        "near.jls": bytes(imagecodecs.jpegls_encode(np.vstack([colour, flat]), level=2)),
        "runs.jls": bytes(imagecodecs.jpegls_encode(np.hstack([flat[..., 0], colour[..., 1]]))),
        "rle.dcm": image_files.dicom(volume, uid.RLELossless),
        "deflated.dcm": dicom_file(data_set(volume), uid.DeflatedExplicitVRLittleEndian),
        "bits.dcm": one_bit_dicom(photo(15, 23)[..., 1] > 99),
        "rice-8.fz": tiled_fits(np.vstack([flat[..., 0] // 99, colour[..., 0], noise((2, 24), "u1")])),
        "rice-16.fz": tiled_fits(volume, tile_shape=(1, 7, 20)),
        "rice-floats.fz": tiled_fits(volume[0].astype("f4"), quantize_method=1),
        "shuffled.fz": tiled_fits(volume[0], "GZIP_2", tile_shape=(5, 24)),
        "image.fits.gz": gzip.compress(image_files.fits((volume, {})), mtime=0),
        "strays.jpg": before_restarts(handmade_jpeg(24, 40, restart=2), b"\xff\0\7\xff"),
        "needless.jpg": handmade_jpeg(24, 40, band_runs=9, restart=5, needless_runs=True, overrun=2),
        "refined.jpg": with_needless_refinements(),
    }


def with_needless_refinements():
    """Two blocks. In the last scan, each passes coefficients that it refines by runs of zeros that lead to nothing."""

    def scan(first, last, approximation, bits):
        bits += "1" * (-len(bits) % 8)
        data = int(bits, 2).to_bytes(len(bits) // 8).replace(b"\xff", b"\xff\0")
        return segment(0xDA, bytes([1, 1, 0, first, last, approximation])) + data

    base = handmade_jpeg(8, 16, sampling=[(1, 1)], band_runs=1)
    zero_run, end = f"{0xF0:08b}", f"{0:08b}"
    coarse = f"{0x21:08b}1" + zero_run + f"{0x51:08b}0" + end  # coefficients 3 and 25
    first = zero_run + "1" + end + "0"
    second = f"{0x01:08b}1" + zero_run + "0" + zero_run + "1" + zero_run * 2
    head = base[: base.index(b"\xff\xda")]
    return head + scan(0, 0, 0, end * 2) + scan(1, 63, 1, coarse * 2) + scan(1, 63, 0x10, first + second) + b"\xff\xd9"
