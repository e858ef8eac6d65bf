"""The models, by name. Each takes a seed, which draws the scenarios or picks a window of the history."""

import csv
import gzip
import json
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.case import data_path
from chancecut.base.arrays import Floats
from chancecut.kinds.ccp import practice_generators
from chancecut.kinds.ccp.generators import loss_limited_portfolio

Problem = dict[str, Any]


def _window(history: Floats, length: int, seed: int) -> Floats:
    start = np.random.default_rng(seed).integers(len(history) - length + 1)
    return history[start : start + length]


def _daily_returns(days: int, seed: int) -> Floats:
    with data_path("returns", "sp500_prices.csv").open() as file:
        prices = np.array([row[1:] for row in list(csv.reader(file))[1:]], dtype=float)
    return _window(prices[1:] / prices[:-1] - 1, days, seed)


def _tolerable_loss(returns: Floats, risk: float, loss: float) -> float:
    """`loss`, or in a window so wild that equal weights exceed it too often, what those lose."""
    return max(loss, float(-np.quantile(returns.mean(axis=1), risk, method="lower")))


def one_limit(seed: int, days: int = 1000) -> Problem:
    returns = _daily_returns(days, seed)
    return loss_limited_portfolio(returns, loss=_tolerable_loss(returns, 0.05, 0.02))


def two_limits(seed: int) -> Problem:
    problem, returns = one_limit(seed), _daily_returns(1000, seed)
    second = loss_limited_portfolio(returns, loss=_tolerable_loss(returns, 0.01, 0.03), risk=0.01)
    return {**problem, "chance_constraints": problem["chance_constraints"] + second["chance_constraints"]}


def few_assets(seed: int) -> Problem:
    """At most 5 assets, each held at 5 to 40%."""
    problem = one_limit(seed)
    (limit,), count = problem["chance_constraints"], len(problem["objective"])
    eye, ones, zeros = np.eye(count), np.ones(count), np.zeros(count)
    return {
        **problem,
        "objective": np.append(problem["objective"], zeros),
        "variables": {"type": ["continuous"] * count + ["binary"] * count},
        "constraints": {
            "matrix": np.block([[ones, zeros], [zeros, ones], [eye, -0.4 * eye], [-eye, 0.05 * eye]]),
            "lower": [1] + [None] * (1 + 2 * count),
            "upper": [1, 5] + [0] * (2 * count),
        },
        "chance_constraints": [
            {**limit, "matrices": np.pad(limit["matrices"], [(0, 0), (0, 0), (0, count)])}
        ],
    }


def least_value_at_risk(seed: int) -> Problem:
    """The last variable is the loss, in percent."""
    with gzip.open(data_path("returns", "FF49Industries.csv.gz"), "rt") as file:
        history = np.array([row[1:] for row in list(csv.reader(file))[1:]], dtype=float)
    returns, count = 100 * _window(history, 1000, seed), history.shape[1]
    rows = np.hstack([returns, np.ones((len(returns), 1))])
    return {
        "kind": "ccp",
        "objective": [0] * count + [1],
        "variables": {"lower": [0] * count + [None]},
        "constraints": {"matrix": [[1] * count + [0]], "lower": 1, "upper": 1},
        "chance_constraints": [{"matrices": rows[:, None, :], "sense": ">=", "rhs": [0], "risk": 0.05}],
    }


def _matpower(case: str) -> dict[str, Floats]:
    text = re.sub(r"%.*", "", data_path("pglib_opf", f"pglib_opf_{case}.m").read_text())
    return {
        name: np.array([line.split() for line in body.split(";") if line.strip()], dtype=float)
        for name, body in re.findall(r"mpc\.(\w+) = \[(.*?)\]", text, re.DOTALL)
    }


def grid(case: str, deviation: float, seed: int, scenarios: int = 1000) -> Problem:
    """DC optimal power flow (Porras, Domínguez, Morales and Pineda): outputs, then shares of the error.

    The factors are the total error, and then the error of each bus that has a demand.
    """
    data, random = _matpower(case), np.random.default_rng(seed)
    place = {number: index for index, number in enumerate(data["bus"][:, 0])}
    demand, lines, active = data["bus"][:, 2], data["branch"], data["gen"][:, 8] > 0
    units, count = data["gen"][active], int(active.sum())
    incidence = np.zeros((len(lines), len(demand)))
    for end, sign in ((0, 1), (1, -1)):
        incidence[np.arange(len(lines)), [place[bus] for bus in lines[:, end]]] = sign
    weighted = incidence[:, 1:] / lines[:, [3]]
    shift = np.pad(weighted @ np.linalg.inv(incidence[:, 1:].T @ weighted), [(0, 0), (1, 0)])
    shift[np.abs(shift) < 1e-9] = 0

    loaded = np.flatnonzero(demand)
    loadings = random.uniform(-1, 1, (len(loaded), len(loaded)))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    errors = random.normal(size=(scenarios, len(loaded))) @ loadings.T * deviation * np.abs(demand[loaded])

    output = np.tile(np.vstack([np.eye(count), shift[:, [place[bus] for bus in units[:, 0]]]]), (2, 1))
    by_error = np.tile(np.vstack([np.zeros((count, len(loaded))), -shift[:, loaded]]), (2, 1))
    drawn = shift @ demand
    rows, columns = np.nonzero(output)
    totals = [demand.sum(), 1]
    return {
        "kind": "ccp",
        "objective": np.append(data["gencost"][active, 5], np.zeros(count)),
        "variables": {"upper": np.append(units[:, 8], np.ones(count))},
        "constraints": {"matrix": np.kron(np.eye(2), np.ones(count)), "lower": totals, "upper": totals},
        "chance_constraints": [
            {
                "matrix": np.pad(output, [(0, 0), (0, count)]),
                "sense": ["<="] * (len(output) // 2) + [">="] * (len(output) // 2),
                "rhs": np.concatenate([units[:, 8], drawn + lines[:, 5], units[:, 9], drawn - lines[:, 5]]),
                "samples": np.column_stack([errors.sum(axis=1), errors]),
                "matrix_terms": {
                    "factors": np.zeros_like(rows),
                    "rows": rows,
                    "columns": count + columns,
                    "values": -output[rows, columns],
                },
                "rhs_terms": np.pad(by_error, [(0, 0), (1, 0)]),
                "risk": 0.05,
            }
        ],
    }


def _knapsack(profit: Any, weights: Floats, capacity: Any, risk: float) -> Problem:
    return {
        "kind": "ccp",
        "sense": "max",
        "objective": profit,
        "variables": {"upper": 1},
        "chance_constraints": [{"matrices": weights, "sense": "<=", "rhs": capacity, "risk": risk}],
    }


def song_knapsack(name: str, risk: float) -> Problem:
    """A file of Jiang and Xie (2024), with continuous variables as in their runs."""
    text = gzip.decompress(data_path("song_knapsack", f"{name}.txt.gz").read_bytes()).decode()
    profit, *rest = map(json.loads, re.split(r"(?<=\])\s*\n(?=\[)", text.strip()))
    capacity, weights = rest if "multi" in name else (rest[1][:1], rest[0])
    return _knapsack(profit, np.reshape(weights, (-1, len(capacity), len(profit))), capacity, risk)


def absent_items(seed: int, scenarios: int = 1000) -> Problem:
    """Weights drawn around a base of Roland, Forel and Vidal, by their recipe."""
    numbers = np.array(data_path("ccmknap", "base-40-30.txt").read_text().split(), dtype=float)
    (items, rows), random = numbers[:2].astype(int), np.random.default_rng(seed)
    profit, base, capacity = np.split(numbers[3:], [items, items + rows * items])
    weights = np.maximum(base.reshape(rows, items) * random.normal(1, 0.1, (scenarios, rows, items)), 0)
    weights *= random.random((scenarios, 1, items)) >= random.exponential(0.1, items)
    return _knapsack(profit, weights, capacity, 0.1)


def _seeded(generator: Callable[..., Problem], **sizes: Any) -> Callable[[int], Problem]:
    return lambda seed: generator(seed=seed, **sizes)


MODELS: dict[str, Callable[[int], Problem]] = {
    "few-assets": few_assets,
    "two-limits": two_limits,
    "long-history": partial(one_limit, days=2500),
    "value-at-risk": least_value_at_risk,
    "sourcing-200": _seeded(practice_generators.sourcing),
    "sourcing-500": _seeded(practice_generators.sourcing, scenarios=500),
    "feed-mix": _seeded(practice_generators.feed_mix),
    "staffing": _seeded(practice_generators.staffing),
    "depots": _seeded(practice_generators.depots),
    "reservoir": _seeded(practice_generators.reservoir),
    "grid-57": partial(grid, "case57_ieee", 0.15),
    "grid-118": partial(grid, "case118_ieee", 0.15),
    "grid-300": partial(grid, "case300_ieee", 0.05),
    "absent-items": absent_items,
}
