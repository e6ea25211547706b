"""What a radio needs of a tag, and the physical tag on its serial port."""
