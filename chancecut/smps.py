"""The public name of the SMPS reader."""

from chancecut.files.smps import read_smps

__all__ = ["read_smps"]
