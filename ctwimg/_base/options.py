"""Names that adapters need before NumPy loads. Positions in EFFORTS, CODINGS and FORMATS are part of the format."""

MAGIC = b"\x89CTWI"
EXTENSION = ".ctwi"
EFFORTS = ("fast", "default", "max")
CODINGS = ("stored", "ctw", "pcontext", "bitplane", "ctm", "dct")
FORMATS = (
    *(None, "png", "tiff", "pnm", "gif", "bmp", "webp", "jpeg"),
    *("pam", "pfm", "dicom", "fits", "nifti", "npy", "jpeg2000", "jpegxl", "heif", "exr"),
)
METHODS = ("auto", *CODINGS[1:5])
# The first extension is the one that is written.
EXTENSIONS = {
    "png": (".png", ".apng"),
    "tiff": (".tif", ".tiff"),
    "pnm": (".pnm", ".pbm", ".pgm", ".ppm"),
    "gif": (".gif",),
    "bmp": (".bmp",),
    "webp": (".webp",),
}
JPEG_EXTENSIONS = (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo")


def check_options(effort: str, method: str) -> None:
    for name, value, choices in (("effort", effort, EFFORTS), ("method", method, METHODS)):
        if not isinstance(value, str) or value not in choices:
            raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def format_title(name: str | None) -> str:
    titles = {
        "webp": "WebP",
        "nifti": "NIfTI",
        "npy": "NumPy",
        "jpeg2000": "JPEG 2000",
        "jpegxl": "JPEG XL",
        "exr": "OpenEXR",
    }
    return titles.get(name, name.upper()) if name else "unknown"
