"""The module that pickled errors name."""

from chancecut.base.errors import InputError

__all__ = ["InputError"]
