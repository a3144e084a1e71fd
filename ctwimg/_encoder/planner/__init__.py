"""The encoder's choices. No decoder runs this code, so any release may change it."""
