"""A slow decoder that follows docs/format.md and imports nothing from ctwimg. It reads the models as data."""
