"""Lot-sizing for one item whose random demand must be met with a given probability."""
