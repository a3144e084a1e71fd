"""Coder 14 of a recipe, which the scans of samples end with too."""

from ..basics import Fields


def edits(plain, corrections):
    made, data, fields = b"", Fields(plain), Fields(corrections)
    while fields.rest:
        made += data.take(fields.number())
        data.take(fields.number())
        made += fields.block()
    return made + data.rest
