"""What goes through Pillow's images."""
