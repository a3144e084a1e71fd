"""JPEG in all its kinds, as a file of its own or inside another."""
