"""`ccp` and `ckvlp`."""

import csv
import gzip
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.case import Case, GapCase, data_path
from chancecut.base.arrays import Floats
from chancecut.files.model_files import read_model
from chancecut.kinds.ccp.generators import loss_limited_portfolio, random_matrix, random_transportation
from chancecut.kinds.ckvlp.generators import portfolio, vaccination

TRADING_DAYS_PER_WEEK = 5
# Each seed's weeks end this many weeks before those of the seed before it.
WEEKS_PER_SEED = 100


def weekly_returns(weeks: int, seed: int) -> Floats:
    with data_path("returns", "sp500_prices.csv").open() as file:
        prices = np.array([row[1:] for row in list(csv.reader(file))[1:]], dtype=float)
    weekly = prices[::-TRADING_DAYS_PER_WEEK][::-1]
    returns = weekly[1:] / weekly[:-1] - 1
    end = len(returns) - (seed - 101) * WEEKS_PER_SEED % (len(returns) - weeks)
    return returns[end - weeks : end]


def probportfolio() -> dict[str, Any]:
    """MIPLIB's file as a `ckvlp`: 20 continuous columns, and 300 rows with one binary each."""
    text = gzip.decompress(data_path("probportfolio", "probportfolio.mps.gz").read_bytes()).decode()
    model = read_model(text, "mps")
    matrix = model.matrix.toarray()
    switched = (matrix[:, model.integer] != 0).sum(axis=1) == 1
    return {
        "kind": "ckvlp",
        "objective": model.objective[~model.integer],
        "constraints": {"matrix": np.ones((1, 20)), "lower": 1, "upper": 1},
        "matrix": matrix[switched][:, ~model.integer],
        "rhs": 1.1,
        "max_violations": 30,
    }


def _seeded(generator: Callable[..., dict[str, Any]], **sizes: Any) -> Callable[[int], dict[str, Any]]:
    return lambda seed: generator(seed=seed, **sizes)


CASES = [
    Case(
        name="ckvlp-20x100",
        title="`ckvlp` 20 x 100, k = 8, unit costs",
        make=_seeded(portfolio, rows=100, violations=8),
        target=100,
        quick=True,
    ),
    Case(
        name="ckvlp-20x200-budget",
        title="`ckvlp` 20 x 200, k = 15, budget row",
        make=_seeded(portfolio, budget=True),
        target=30,
    ),
    Case(
        name="ckvlp-20x200-unit",
        title="`ckvlp` 20 x 200, k = 15, unit costs",
        make=_seeded(portfolio),
        target=0,
    ),
    Case(
        name="ckvlp-vaccination",
        title="`ckvlp` vaccination, 300 x 1000",
        make=_seeded(vaccination),
        target=10,
    ),
    Case(
        name="ckvlp-probportfolio",
        title="MIPLIB `probportfolio`, two threads",
        make=lambda seed: probportfolio(),
        target=0,
        seeds=(0,),
        options={"threads": 2, "time_limit": 1200},
    ),
    *(
        Case(
            name=f"ccp-returns-{weeks}",
            title=f"`ccp` portfolio on {weeks} weeks of real returns",
            make=lambda seed, weeks=weeks: loss_limited_portfolio(weekly_returns(weeks, seed)),  # type: ignore[misc]
            target=10,
            quick=weeks == 520,
        )
        for weeks in (260, 520)
    ),
    *(
        Case(
            name=f"ccp-transportation-{risk}-{'equal' if equal else 'unequal'}",
            title=f"`ccp` transportation, {'equal' if equal else 'unequal'} probabilities, risk {risk}",
            make=_seeded(random_transportation, risk=risk, equal=equal),
            target=30,
            quick=equal and risk == 0.05,
        )
        for risk in (0.05, 0.1)
        for equal in (True, False)
    ),
]

GAP_CASES = [
    GapCase(
        name="ccp-random-matrix",
        title="`ccp`, random matrix, 8 variables, 2 rows, 30 scenarios",
        make=_seeded(random_matrix),
        target=0.6,
    ),
    GapCase(
        name="ckvlp-dense",
        title="`ckvlp`, dense, 8 x 30, k = 3",
        make=_seeded(portfolio, variables=8, rows=30, violations=3),
        target=0.75,
    ),
    GapCase(
        name="ckvlp-dense-20x100",
        title="`ckvlp`, dense, 20 x 100, k = 8",
        make=_seeded(portfolio, rows=100, violations=8),
        target=0,
    ),
]
