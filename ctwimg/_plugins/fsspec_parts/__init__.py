"""What the fsspec file system is made of."""
