""".ci/run freezes this with PyInstaller, and runs the result."""

import io
import multiprocessing
import sys
import tempfile
from pathlib import Path

from PIL import Image

import ctwimg
from ctwimg._cli import main
from ctwimg._cli.parallel import crew

if sys.argv[1:]:  # as a worker is started, and as a frozen command line would call it
    sys.exit(main())

image = Image.radial_gradient("L").convert("RGB")
file = io.BytesIO()
image.save(file, "CTWI")
assert Image.open(file).tobytes() == image.tobytes()
for kind in ("JPEG", "PNG", "TIFF"):
    file = io.BytesIO()
    image.save(file, kind)
    packed = ctwimg.compress(file.getvalue())
    assert ctwimg.restore(packed) == file.getvalue() and ctwimg.inspect(packed).methods

multiprocessing.set_start_method("spawn")
crew.Threads = None  # or they would stand in for workers that cannot start
with tempfile.TemporaryDirectory() as folder:
    for number in range(100):
        image.rotate(number).save(Path(folder, f"{number}.png"))
    assert main(["compress", "-r", "-T", "2", folder]) == 0
    for path in Path(folder).glob("*.png"):
        assert ctwimg.restore(path.with_suffix(".ctwi").read_bytes()) == path.read_bytes()
print("the frozen program works")
