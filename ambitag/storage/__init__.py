"""The run folder: writing, reading, counting and exporting it."""
