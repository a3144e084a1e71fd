"""Frames, and what every layer does with their samples."""
