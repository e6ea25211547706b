"""`solve` and `simulate`: the decision model with no radio."""
