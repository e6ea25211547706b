"""A scenario over a grid of values, policies and seeds."""
