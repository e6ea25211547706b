"""Finding and decoding the bursts of any recording, with no preamble to go by."""
