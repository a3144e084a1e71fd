"""Where a file's samples lie and inside which streams, and how they are read from there."""
