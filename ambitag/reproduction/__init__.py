"""The paper's figures, and its claims against our values."""
