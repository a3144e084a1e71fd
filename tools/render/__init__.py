"""Screens, plots and scans to train on, drawn at random."""
