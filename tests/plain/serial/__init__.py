"""The methods that decode a pixel at a time: bitplane and pcontext."""
