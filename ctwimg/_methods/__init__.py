"""The coding methods. Each decodes one layer: a few planes of small unsigned integers.

A method is a module with ``CAPACITY`` and ``decode(cursor, shape, before, run)``.
"""

from . import bitplane, ctm, ctw, pcontext, stored

METHODS = {"stored": stored, "ctw": ctw, "pcontext": pcontext, "bitplane": bitplane, "ctm": ctm}
