"""The decision model of the paper's section IV: its parameters, rules and policy tables."""
