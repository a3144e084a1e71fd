"""What PyInstaller cannot see: modules that are imported by name or from C, and the models."""

from PyInstaller.utils.hooks import collect_data_files, collect_submodules

# Each would draw in a large package, whether the program uses it or not. One that does imports the module itself.
_LEFT_OUT = (
    "ctwimg.zarr",
    "ctwimg._plugins.numcodecs_codec",
    "ctwimg._plugins.fsspec_",
    "ctwimg._plugins.pyinstaller",
)

hiddenimports = ["_cffi_backend", *collect_submodules("ctwimg", lambda name: not name.startswith(_LEFT_OUT))]
datas = collect_data_files("ctwimg")
