"""TIFF, the camera raw formats that are built on it, and EXIF."""
