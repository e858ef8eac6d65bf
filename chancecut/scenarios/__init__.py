"""What the chance-constrained kinds share: the constraint, its quantiles, level variables, mixing cuts."""
