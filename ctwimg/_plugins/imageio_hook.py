"""Registers the imageio plugin as soon as imageio is imported, without importing it for those who never use it."""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from .._base.options import EXTENSION


def _register() -> None:
    try:
        from imageio.config import FileExtension, PluginConfig, extension_list, known_extensions, known_plugins
    except ImportError:  # too old to have v3 plugins
        return
    extension = FileExtension(extension=EXTENSION, priority=["ctwimg"], name="Context-tree weighted image")
    known_extensions[EXTENSION] = [extension]
    extension_list.append(extension)
    # Bytes with no name are offered to each plugin in turn, and Pillow's would take them first. So one that only peeks
    # goes before all others. The one that is asked for by name or extension may use up a pipe, and goes last.
    others = {name: known_plugins.pop(name) for name in list(known_plugins)}
    module = "ctwimg._plugins.imageio_plugin"
    known_plugins["ctwimg-peek"] = PluginConfig("ctwimg-peek", "PeekingPlugin", module)
    known_plugins.update(others)
    known_plugins["ctwimg"] = PluginConfig("ctwimg", "CtwiPlugin", module)


class _Watcher:
    """A meta-path finder that lets the others find imageio, and adds a step to its loading."""

    searching = False

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name != "imageio" or self.searching:
            return None
        self.searching = True
        try:
            spec = find_spec(name)
        finally:
            self.searching = False
        if spec and spec.loader:
            spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        _register()


def register() -> None:
    if "imageio" in sys.modules:
        _register()
    else:
        sys.meta_path.insert(0, _Watcher())
