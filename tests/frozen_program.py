""".ci/run freezes this with PyInstaller, and runs the result."""

import io

from PIL import Image

import ctwimg

image = Image.radial_gradient("L").convert("RGB")
file = io.BytesIO()
image.save(file, "CTWI")
assert Image.open(file).tobytes() == image.tobytes()
for kind in ("JPEG", "PNG", "TIFF"):
    file = io.BytesIO()
    image.save(file, kind)
    packed = ctwimg.compress(file.getvalue())
    assert ctwimg.restore(packed) == file.getvalue() and ctwimg.inspect(packed).methods
print("the frozen program works")
