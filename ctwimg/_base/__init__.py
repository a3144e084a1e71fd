"""What every layer shares: errors, limits, the frame record, byte fields, threads and the bridge to C."""
