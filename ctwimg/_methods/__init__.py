"""The coding methods. Each turns one layer, a few planes of small unsigned integers, into bytes and back.

A method is a module with ``CAPACITY``, ``encode(layer, effort, run)``, which returns a ``Payload``, and
``decode(cursor, shape, before, run)``.
"""

from . import bitplane, ctm, ctw, pcontext, stored

METHODS = {"stored": stored, "ctw": ctw, "pcontext": pcontext, "bitplane": bitplane, "ctm": ctm}
