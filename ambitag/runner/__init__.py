"""A live run: its processes and its slot loop."""
