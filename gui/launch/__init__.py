"""Starting a run from the window, in a process that can outlive it."""
