"""The exact figures of a policy, and the optimal policy."""
