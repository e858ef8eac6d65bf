"""Chance-constrained programs over finitely many scenarios: the kind `ccp`."""
