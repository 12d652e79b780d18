"""Readers of clock records. Nothing is imported here, so that `text` loads without numpy."""
