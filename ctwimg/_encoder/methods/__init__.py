"""What each method fits or picks for a layer. ``encode(layer, effort, run)`` returns that, and the coded samples."""

from . import bitplane, ctm, ctw, pcontext, stored

ENCODERS = {"stored": stored, "ctw": ctw, "pcontext": pcontext, "bitplane": bitplane, "ctm": ctm}
