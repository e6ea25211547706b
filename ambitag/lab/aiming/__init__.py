"""`aim`: a live meter of the backscatter link."""
