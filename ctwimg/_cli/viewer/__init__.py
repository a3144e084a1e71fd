"""The page and the server of ctwimg view."""
