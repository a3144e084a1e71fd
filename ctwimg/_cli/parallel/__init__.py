"""Running one task for each input, on threads or in worker processes."""
