"""Whole files of other formats into .ctwi files and back, and the picture of any .ctwi file."""
