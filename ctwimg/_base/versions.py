"""The versions of the .ctwi format. A file is given the oldest that has all that it uses."""

VERSION_1 = 1
"""A picture."""
VERSION_2 = 2
"""Also originals, groups of frames, the packings for floats and tiles of steps."""
VERSION_3 = 3
"""Also mosaics, the coders from Edits on, and the presets that say so."""
VERSION_4 = 4
"""Also protected files, and the coders of Nikon's and Sony's raw data."""
NEWEST_VERSION = VERSION_4
