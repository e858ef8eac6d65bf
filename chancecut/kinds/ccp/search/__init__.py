"""The compiled branch and bound for a random matrix."""
