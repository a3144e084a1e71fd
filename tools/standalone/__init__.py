"""Makes the standalone reader's release files."""
