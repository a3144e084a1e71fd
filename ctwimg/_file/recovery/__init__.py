"""The recovery record of a protected file, and the repairs that it allows (docs/format/recovery.md)."""
