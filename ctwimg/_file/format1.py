"""Kept only to read old files: those that the first release's Pillow plugin wrote."""

from .._base.image.frame import Notes


def mend_palette(notes: Notes) -> None:
    """After `convert("RGBA")` a palette's four channels were labelled RGB. Only its length can give that away."""
    size = len(notes.palette or b"")
    if notes.palette_mode == "RGB" and size % 4 == 0 and (size % 3 or size > 768):
        notes.palette_mode = "RGBA"
