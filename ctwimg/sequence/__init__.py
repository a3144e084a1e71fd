"""The algorithms of the CTW and P-Context papers on plain sequences (docs/algorithms.md)."""

from ._coding import code_length, decode, encode, ranks
from ._tree import ContextTree

__all__ = ["ContextTree", "code_length", "decode", "encode", "ranks"]
