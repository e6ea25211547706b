"""What a run publishes, and the client that reads it."""
