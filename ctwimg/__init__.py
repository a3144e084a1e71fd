"""Lossless image compression by context-tree weighting.

Importing the package registers the .ctwi format with Pillow and imageio.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ._base.errors import CtwiError
from ._base.limits import Limits
from ._plugins import imageio_hook as _imageio_hook
from ._plugins import pillow_plugin as _pillow_plugin

if TYPE_CHECKING:
    from . import sequence
    from ._api import compress, decode, encode, inspect, open_original, restore

__version__ = "1.3.0"
__all__ = ["CtwiError", "Limits", "compress", "decode", "encode", "inspect", "open_original", "restore", "sequence"]

if not find_spec("._core", __name__):  # run in a clone after `pip install .`, which built the core elsewhere
    from pkgutil import extend_path

    __path__ = extend_path(__path__, __name__)

_pillow_plugin.register()
_imageio_hook.register()


def __getattr__(name: str) -> Any:
    # NumPy loads on first use, so that `ctwimg --help` starts quickly.
    if name not in __all__:
        raise AttributeError(f"module 'ctwimg' has no attribute {name!r}")
    if name == "sequence":
        return import_module(".sequence", __name__)
    globals()[name] = getattr(import_module("._api", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
