"""Covering programs of which at most k rows may be violated (Qiu, Ahmed, Dey and Wolsey, 2014)."""
