"""The file system that `mount` gives to FUSE."""
