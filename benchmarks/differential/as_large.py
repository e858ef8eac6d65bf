"""Sends small models down the paths of large ones, which exact arithmetic cannot reach."""

from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

from chancecut.engines import mip, opinions, rational


@contextmanager
def as_if_large() -> Iterator[None]:
    with (
        patch.object(opinions, "FIRST_NODES", 0),
        patch.object(opinions, "LAST_NODES", 1),
        patch.object(rational, "MOST_ENTRIES", 0),
        patch.object(mip, "FEW_ENTRIES", 0),
    ):
        yield
