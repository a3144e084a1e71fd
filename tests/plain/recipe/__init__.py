"""Originals."""
