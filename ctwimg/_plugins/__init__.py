"""The Pillow and imageio plugins."""
