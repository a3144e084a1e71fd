"""Writes the fields of docs/format.md. What goes into them is chosen elsewhere."""
