"""How Pillow's `info` holds metadata, where formats differ from it."""

EXIF_PREFIX = b"Exif\0\0"
"""Before the TIFF structure of an EXIF block, as in a JPEG."""
METRES_PER_INCH = 0.0254
CENTIMETRES_PER_INCH = 2.54
