"""Cuts and an extended formulation for a chance constraint whose right-hand side alone is random."""
