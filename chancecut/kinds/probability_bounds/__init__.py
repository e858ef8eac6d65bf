"""Bounds on the probability that at least k of n events occur (Qiu, Ahmed and Dey, 2013)."""
