"""All that only writes files. Any release may change what it chooses; no reader runs it."""
