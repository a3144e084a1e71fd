"""The file formats that ctwimg knows. Adding one takes a row here, a number in numbers.py and a module in _formats."""

from typing import NamedTuple


class Format(NamedTuple):
    name: str
    title: str
    extensions: tuple[str, ...]
    """The first is the one that is written."""
    signature: bytes
    """A regular expression for how such a file starts."""
    reader: str | None
    """The module in _formats that has its `locate`. Without one, a file is kept as its bytes."""
    has_writer: bool = False
    """Whether _formats/writers has a module of its name."""
    may_hold_jpegs: bool = False
    may_be_gzipped: bool = False
    other_extensions: tuple[str, ...] = ()
    """Those of files of this format that nobody could ask us to write."""


_BMP = rb"BM.{12}[\x0c\x28\x34\x38\x6c\x7c]\0\0\0"
_OS2_BMP = rb"BM.{12}[\x10\x40]\0\0\0"
_NIFTI1 = rb"(\x5c\x01\0\0|\0\0\x01\x5c).{340}n\+1\0"
_NIFTI2 = rb"(\x1c\x02\0\0|\0\0\x02\x1c)n\+2\0"

_ROWS = (
    Format("png", "PNG", (".png", ".apng"), rb"\x89PNG\r\n\x1a\n", "png.reader", has_writer=True),
    Format(
        "tiff",
        "TIFF",
        (".tif", ".tiff"),
        rb"II[*+]\0|MM\0[*+]",
        "tiff.reader",
        has_writer=True,
        may_hold_jpegs=True,
        other_extensions=(".dng", ".nef", ".nrw", ".cr2", ".arw", ".pef", ".svs", ".stk", ".btf"),
    ),
    Format("pnm", "PNM", (".pnm", ".pbm", ".pgm", ".ppm"), rb"P[1-6][\s#]", "pnm", has_writer=True),
    Format("gif", "GIF", (".gif",), rb"GIF8[79]a", "gif", has_writer=True),
    Format("bmp", "BMP", (".bmp",), _BMP + b"|" + _OS2_BMP, "bmp", has_writer=True, may_hold_jpegs=True),
    Format("webp", "WebP", (".webp",), rb"RIFF....WEBP", "webp", has_writer=True, may_hold_jpegs=True),
    Format(
        "jpeg", "JPEG", (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"), rb"\xff\xd8\xff", "jpeg.reader", may_hold_jpegs=True
    ),
    Format("pam", "PAM", (".pam",), rb"P7\r?\n", "pnm"),
    Format("pfm", "PFM", (".pfm",), rb"P[Ff]\s+\d+\s+\d+\s", "pnm"),
    Format("dicom", "DICOM", (".dcm",), rb".{128}DICM", "dicom.reader", may_hold_jpegs=True),
    Format(
        "fits",
        "FITS",
        (".fits",),
        rb"SIMPLE  =",
        "fits.reader",
        may_be_gzipped=True,
        other_extensions=(".fit", ".fts", ".fz", ".gz"),
    ),
    Format(
        "nifti", "NIfTI", (".nii",), _NIFTI1 + b"|" + _NIFTI2, "nifti", may_be_gzipped=True, other_extensions=(".gz",)
    ),
    Format("npy", "NumPy", (".npy",), rb"\x93NUMPY", "npy"),
    Format(
        "jpeg2000",
        "JPEG 2000",
        (".jp2",),
        rb"\0\0\0\x0cjP  \r\n\x87\n|\xff\x4f\xff\x51",
        "jpeg2000",
        other_extensions=(".j2k", ".jpx"),
    ),
    Format("jpegxl", "JPEG XL", (".jxl",), rb"\0\0\0\x0cJXL \r\n\x87\n|\xff\x0a", None),
    Format("heif", "HEIF", (".heif",), rb"....ftyp(avi[fs]|hei[cx]|mif1)", "heif", other_extensions=(".heic", ".avif")),
    Format("exr", "OpenEXR", (".exr",), rb"\x76\x2f\x31\x01", None),
)

FORMATS = {row.name: row for row in _ROWS}
WRITABLE = tuple(row.name for row in _ROWS if row.has_writer)

COMMON_SIGNATURES = {name: FORMATS[name].signature for name in ("png", "tiff", "pnm", "gif", "webp", "jpeg")}
"""What a folder yields unless more is asked for. Scripts that remove their sources rely on it, so it never grows."""
COMMON_SIGNATURES["bmp"] = _BMP


def format_title(name: str | None) -> str:
    if name in FORMATS:
        return FORMATS[name].title
    return name.upper() if name else "unknown"


def extension_of(name: str | None) -> str:
    return FORMATS[name].extensions[0] if name else ".bin"
