"""`decode`: the bits in any recording."""
