"""Reads stochastic programs in the SMPS format: a core, a time and a stoch file."""

from chancecut.files.smps.reader import read_smps

__all__ = ["read_smps"]
