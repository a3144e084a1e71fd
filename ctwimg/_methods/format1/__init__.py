"""Kept only to read old files: bitstreams that nothing writes any more."""
