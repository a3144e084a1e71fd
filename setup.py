"""cffi has no pyproject.toml hook, so the extension is declared here."""

from setuptools import setup

setup(cffi_modules=["build_ffi.py:builder"], options={"bdist_wheel": {"py_limited_api": "cp311"}})
