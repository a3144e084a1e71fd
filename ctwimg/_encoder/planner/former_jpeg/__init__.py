"""Finds the JPEG behind pixels that were decoded from one. A wrong guess costs bytes, never pixels."""
