"""A whole .ctwi file: its header, metadata and checksums, and the order in which tiles are coded."""
