"""Runs and bench tasks, each in a process of its own, so that the window can neither slow them nor
leave a transmitter on."""
