"""Learns the spans that rebuild an original, and writes them."""
