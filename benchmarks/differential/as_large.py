"""Sends small models down the paths of large ones, which exact arithmetic cannot reach."""

from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

from benchmarks.differential.kinds.ccp import factors_unexpanded
from chancecut.engines import mip, opinions, rational
from chancecut.kinds.ccp import core_problems
from chancecut.kinds.ccp.search import (
    driver,
    first_big_m,
    incumbents,
    pool,
    prover,
    root,
    scheduler,
    screening,
)


@contextmanager
def as_if_large() -> Iterator[None]:
    with (
        patch.object(opinions, "FIRST_NODES", 0),
        patch.object(opinions, "LAST_NODES", 1),
        patch.object(rational, "MOST_ENTRIES", 0),
        patch.object(mip, "FEW_ENTRIES", 0),
        patch.object(core_problems, "FEWEST_LEVELS", 1),
        search_as_if_large(),
        factors_unexpanded(),
    ):
        yield


@contextmanager
def search_as_if_large() -> Iterator[None]:
    """The search of `ccp` then starts from a poor plan and few rows, uses envelopes, and tries cutoffs."""
    with (
        patch.object(driver, "FIRST_EXCHANGES", 0),
        patch.object(first_big_m, "FEWEST_FOR_ENVELOPES", 0),
        patch.multiple(incumbents, ROWS_PER_VIOLATION=0, ALL_ENTRIES=0),
        patch.object(pool, "FEWEST_TIGHT", 1),
        patch.multiple(prover, PROBE_FROM=0, BOUND_PERIOD=20_000, FEWEST_SLICE_PIVOTS=5),
        patch.multiple(root, FIRST_BREADTH=0.5, LARGEST_BREADTH=1.0),
        patch.multiple(scheduler, TURN_WORK=1000, HEAD_START=0, IN_SIGHT=np.array([0.45, 0.45, 0.1, 0])),
        patch.object(screening, "SMALL_ENTRIES", 0),
    ):
        yield
