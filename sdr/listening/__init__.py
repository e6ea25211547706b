"""A radio that only receives: the incumbent is somebody else's."""
