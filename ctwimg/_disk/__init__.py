"""Changing local folders so that nothing is lost, whatever other programs do meanwhile."""
