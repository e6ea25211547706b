"""From a packet's bytes to the chips that a tag plays, and back."""
