"""Chance-constrained binary packing (Song, Luedtke and Küçükyavuz, 2014)."""
