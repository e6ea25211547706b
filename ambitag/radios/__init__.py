"""A radio with the receiver behind it, and one slot played on it."""
