"""Two-stage stochastic programs over finitely many scenarios."""
