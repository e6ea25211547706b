"""`ber`: the receiver's error rates, beside theory."""
