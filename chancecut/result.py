"""The module that pickled results name."""

from chancecut.base.result import Progress, Result

__all__ = ["Progress", "Result"]
