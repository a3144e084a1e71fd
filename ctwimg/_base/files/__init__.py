"""Files as ranges of bytes: in memory, mapped or fetched."""
