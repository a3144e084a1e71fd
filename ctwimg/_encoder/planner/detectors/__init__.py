"""Cheap tests of what a tile holds."""
