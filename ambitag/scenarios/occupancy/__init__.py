"""Occupancy traces: whether the incumbent is on, slot by slot, from a text or CSV file."""
