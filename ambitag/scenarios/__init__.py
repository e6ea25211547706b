"""What defines an experiment, and reading it from files and flags."""
