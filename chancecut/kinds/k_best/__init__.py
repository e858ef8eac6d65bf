"""The k best points of an integer program (Angulo, Ahmed, Dey and Kaibel)."""
