"""import-linter holds the layers. This holds the modules that both read and write to their lazy imports."""

import subprocess
import sys

import pytest

from ..pictures import GOLDEN

READERS = {
    "decode and restore": "ctwimg.decode(data); ctwimg.restore(data); ctwimg.open_original(name).read()",
    "Pillow": "import PIL.Image; PIL.Image.open(name).load()",
    "imageio": "import imageio.v3; imageio.v3.imread(name)",
}


def packages_loaded_by(statement):
    script = f"import sys, ctwimg; name = sys.argv[1]; data = open(name, 'rb').read(); {statement}; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, GOLDEN / "2" / "thumbnail.jpg.ctwi"], text=True)
    return {name.split(".")[1] for name in modules.split() if name.startswith("ctwimg.")}


@pytest.mark.parametrize("reader", READERS)
def test_a_reader_loads_no_module_of_the_encoder(reader):
    loaded = packages_loaded_by(READERS[reader])
    assert "_tiles" in loaded and "_encoder" not in loaded


def test_but_compress_does():
    assert "_encoder" in packages_loaded_by("ctwimg.compress(data)")
