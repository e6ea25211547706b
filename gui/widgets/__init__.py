"""The small parts that pages and panels are built from."""
