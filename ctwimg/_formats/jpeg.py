"""JPEG, for reading only."""

import io

from PIL import Image, ImageSequence

from .common import Loaded, lossy
from .pillow_frames import to_frame


def read(data: bytes) -> Loaded:
    with Image.open(io.BytesIO(data), formats=["JPEG"]) as image:
        return Loaded([to_frame(each) for each in ImageSequence.Iterator(image)], [lossy("JPEG")])
