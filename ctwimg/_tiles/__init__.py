"""The bytes of one tile, in both directions. The format fixes them (docs/format.md), so they never change."""
