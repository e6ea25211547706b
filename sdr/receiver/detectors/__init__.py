"""The detectors, which make a tag's chips visible in a slot's samples."""
