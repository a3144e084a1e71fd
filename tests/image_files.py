"""Files of other formats, written by other libraries or by hand."""

import gzip
import io
import struct
import zlib

import imagecodecs
import numpy as np
import tifffile
from PIL import Image

from .pictures import chart, moving_square, photo, pillow_file, sample


def chunk(kind, body, checksum=None):
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", checksum or zlib.crc32(kind + body))


def png(pixels, deflate=zlib.compress, *, before=b"", part=1 << 30, head=b""):
    """8-bit RGB or RGBA, with the Sub filter."""
    rows = np.diff(pixels, axis=1, prepend=np.uint8(0)).reshape(len(pixels), -1)
    stream = bytes(deflate(np.pad(rows, ((0, 0), (1, 0)), constant_values=1).tobytes()))
    header = chunk(b"IHDR", struct.pack(">IIBBxxx", *pixels.shape[1::-1], 8, {3: 2, 4: 6}[pixels.shape[2]]))
    parts = b"".join(chunk(b"IDAT", stream[at : at + part]) for at in range(0, len(stream), part))
    return b"\x89PNG\r\n\x1a\n" + head + header + before + parts + chunk(b"IEND", b"")


def deflater(level=6, window=15, memory=8, strategy=0, flush=None):
    def deflate(data):
        stream, half = zlib.compressobj(level, 8, window, memory, strategy), len(data) // 2
        return (
            stream.compress(data[:half])
            + (stream.flush(flush) if flush else b"")
            + stream.compress(data[half:])
            + stream.flush()
        )

    return deflate


def tiff(pixels, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, pixels, **options)
    return file.getvalue()


def bare_tiff(width, height, bits, photometric, strip, tags=(), after=b""):
    """One strip at offset 8, then `after`, then the directory. A tag is (code, type, count, value)."""
    usual = {256: width, 257: height, 258: bits, 259: 1, 262: photometric, 273: 8, 278: height, 279: len(strip)}
    entries = {code: (code, 4, 1, value) for code, value in usual.items()} | {tag[0]: tag for tag in tags}
    body = strip + after + bytes(len(strip + after) % 2)
    directory = b"".join(struct.pack("<HHII", *entry) for entry in sorted(entries.values()))
    return b"II*\0" + struct.pack("<I", 8 + len(body)) + body + struct.pack("<H", len(entries)) + directory + bytes(4)


def bmp(width, height, bits, body, compression=0, extra=b""):
    header = struct.pack("<IiiHHIIiiII", 40, width, height, 1, bits, compression, len(body), 0, 0, 0, 0) + extra
    return b"BM" + struct.pack("<I4xI", 14 + len(header) + len(body), 14 + len(header)) + header + body


def run_length_bmp(indices, bits):
    """Runs where there are any, and otherwise the rest of the row as it is."""
    body = b""
    for row in indices[::-1].tolist():
        while row:
            count = next((i for i, value in enumerate(row) if value != row[0]), len(row))
            if count > 1 or len(row) < 3:
                body += bytes([count, row[0] * (17 if bits == 4 else 1)])
            else:
                count = min(len(row), 7)
                values = (
                    row[:count]
                    if bits == 8
                    else [16 * a + b for a, b in zip(row[:count:2], [*row[1:count:2], 0], strict=False)]
                )
                body += bytes([0, count, *values]) + bytes(len(values) % 2)
            row = row[count:]
        body += b"\0\0"
    return bmp(*indices.shape[::-1], bits, body + b"\0\1", 2 if bits == 4 else 1, bytes(range(64)) * (1 << bits - 4))


def fits(*images):
    """Each image is its stored values, and further cards."""
    out = b""
    for values, more in images:
        cards = {"XTENSION": "'IMAGE   '"} if out else {"SIMPLE": "T"}
        cards |= {"BITPIX": 8 * values.itemsize * (-1 if values.dtype.kind == "f" else 1), "NAXIS": values.ndim}
        cards |= {f"NAXIS{axis}": side for axis, side in enumerate(values.shape[::-1], 1)} | more
        text = ("".join(f"{key:8}= {value:>20}".ljust(80) for key, value in cards.items()) + "END").ljust(2880).encode()
        out += text + values.astype(values.dtype.newbyteorder(">")).tobytes() + bytes(-values.nbytes % 2880)
    return out


def nifti(signed_volume, order="<"):
    head = bytearray(352)
    struct.pack_into(order + "i36x8h14xhh34xf", head, 0, 348, 3, *signed_volume.shape[::-1], 1, 1, 1, 1, 4, 16, 352)
    head[344:348] = b"n+1\0"
    return bytes(head) + signed_volume.astype(order + "i2").tobytes()


def dicom(pixels, syntax="1.2.840.10008.1.2.1", bits=None, **elements):
    import pydicom

    data = pydicom.Dataset()
    data.SOPClassUID, data.SOPInstanceUID = "1.2.840.10008.5.1.4.1.1.7", "1.2.3"
    item = pydicom.Dataset()
    data.ReferencedImageSequence = [item]
    item.Rows = 999
    data["ReferencedImageSequence"].is_undefined_length = item.is_undefined_length_sequence_item = True
    colour = pixels.shape[-1] == 3
    data.set_pixel_data(pixels, "RGB" if colour else "MONOCHROME2", 8 * pixels.itemsize, generate_instance_uid=False)
    data.update(elements | ({"BitsStored": bits, "HighBit": bits - 1} if bits else {}))
    if syntax.endswith(".5"):
        data.compress(syntax, generate_instance_uid=False)
    data.file_meta.TransferSyntaxUID = syntax
    file = io.BytesIO()
    data.save_as(file, enforce_file_format=True)
    return file.getvalue()


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def bilevel_page(height=120, width=300):
    return sample("text.png", height, width) > 110


def signed_volume(count=3):
    return np.stack([photo(40, 56)[..., index % 3] * np.int16(9) - 500 for index in range(count)])


def files_of_every_span():
    """Small files that between them use every kind of span."""
    colour, gray = photo(16, 24), photo(16, 24)[..., 1]
    first, *rest = (Image.fromarray(frame // 64 * 64) for frame in moving_square(3, 24))
    profile = chunk(b"iCCP", b"p\0\0" + zlib.compress(gray.tobytes()[:200]))
    flat = chart(40, 90)
    return {
        "lazy.png": png(flat, before=profile, part=100),
        "greedy.png": png(flat, deflater(1, flush=zlib.Z_SYNC_FLUSH)),
        "runs.png": png(flat, deflater(strategy=zlib.Z_RLE)),
        "learned.png": png(np.hstack([chart(16, 40), colour // 16]), lambda data: imagecodecs.deflate_encode(data, 12)),
        "animated.png": pillow_file(first, "PNG", save_all=True, append_images=rest, duration=30),
        "animated.gif": pillow_file(first, "GIF", save_all=True, append_images=rest, duration=30),
        "runs.bmp": run_length_bmp(gray // 32, 4),
        "masks.bmp": bmp(24, 16, 16, (gray * np.uint16(257)).tobytes()),
        "plain.pgm": b"P2 24 16 255\n" + b" ".join(b"%d" % value for value in gray.ravel()) + b"\n",
        "lzw.tif": tiff(gray * np.uint16(9), compression="lzw", predictor=True, rowsperstrip=4, byteorder=">"),
        "floats.tif": tiff(gray / np.float32(4), compression="zlib", predictor=True, tile=(16, 16)),
        "packbits.tif": tiff(chart(40, 24), compression="packbits", rowsperstrip=1),
        "group3.tif": pillow_file(bilevel_page(30, 100), "TIFF", compression="group3", tiffinfo={292: 5, 266: 2}),
        "group4.tif": pillow_file(bilevel_page(60, 200), "TIFF", compression="group4"),
        "volume.nii.gz": gzip.compress(nifti(signed_volume(2)[:, :16, :24]), mtime=0),
        "fortran.npy": npy(np.asfortranarray(gray * np.uint16(3))),
        "restarts.jpg": pillow_file(photo(40, 56), "JPEG", quality=90, restart_marker_blocks=5),
        "progressive.jpg": pillow_file(photo(48, 64), "JPEG", quality=95, progressive=True, subsampling=1),
        "lossless.webp": pillow_file(colour, "WEBP", lossless=True),
    }


def files_of_other_formats():
    """A small file of each format that `examples` lacks."""
    gray = photo(16, 24)[..., 1]
    return {
        "a.pam": b"P7\nWIDTH 24\nHEIGHT 16\nDEPTH 1\nMAXVAL 255\nENDHDR\n" + gray.tobytes(),
        "a.pfm": b"Pf\n24 16\n-1\n" + gray.astype("<f4").tobytes(),
        "a.dcm": dicom(signed_volume(2)[:, :16, :24]),
        "a.fits": fits((signed_volume(2)[:, :16, :24], {})),
        "a.jp2": pillow_file(gray, "JPEG2000"),
    }
