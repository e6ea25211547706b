"""The command line: all that parses a flag or prints."""
