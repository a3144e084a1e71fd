"""Frames as people look at them: in 8 bits, upright, and perhaps smaller. Nothing here is lossless."""
