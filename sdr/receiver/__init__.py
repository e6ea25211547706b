"""From one slot's samples to a frame."""
