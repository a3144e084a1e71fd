"""A JPEG's coefficients, and the pixels that they show."""
