"""The decision model played slot by slot in compiled code, with no samples."""
