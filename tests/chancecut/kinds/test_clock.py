"""With one thread, what a solve finds before its time limit does not depend on the speed of the machine."""

import time

import pytest

from chancecut.base import run
from chancecut.kinds import fallback
from chancecut.solving import registry
from chancecut.solving.instance import Instance

TIME_LIMIT = 1e12
# The racing clock leaves this many seconds of the limit, which the engines count on clocks of their own.
LEFT = 1e3
GENERATORS = {name: make for kind in registry.kinds().values() for name, make in kind.generators.items()}
KNAPSACKS = {"items": 15, "scenarios": 40}
CASES = [
    ("ccp-transportation", {"suppliers": 5, "customers": 8, "scenarios": 60}, {}),
    ("mixing_lot_sizing", {"periods": 6, "scenarios": 40}, {}),
    ("ccp-random-matrix", {}, {}),
    ("random_demand_rows", {}, {}),
    ("ckvlp-portfolio", {"variables": 6, "rows": 60, "violations": 4}, {}),
    ("ckvlp-vaccination", {"rows": 40}, {}),
    ("capital_budgeting", {"items": 12, "scenarios": 40}, {}),
    ("best_knapsacks", {"items": 15, "count": 4}, {}),
    ("distinct_teams", {"teams": 5}, {}),
    ("setup_time_lot_sizing", {"utilization": 0.95}, {}),
    ("setup_time_lot_sizing", {"items": 3, "periods": 6, "utilization": 0.9}, {"cuts": ["path", "cover"]}),
    ("single_period_items", {}, {}),
    ("random_knapsacks", {}, {}),
    ("random_knapsacks", KNAPSACKS, {"method": "big_m", "cuts": ["projection", "cover"]}),
    ("random_knapsacks", KNAPSACKS, {"method": "covers"}),
    ("random_set_packing", {}, {}),
    ("normal_knapsack", {"items": 15}, {}),
    ("normal_demand_lots", {"periods": 12, "scenarios": 60}, {}),
    ("correlated_events", {"events": 8}, {}),
    ("market_choice", {"suppliers": 10, "markets": 14}, {}),
    ("market_choice", {"suppliers": 6, "markets": 8}, {"cuts": ["blossom"]}),
    ("market_choice_on_a_map", {"suppliers": 10, "markets": 20}, {}),
    ("market_choice_small_demands", {"suppliers": 20, "markets": 24, "density": 0.2}, {}),
    ("server_location", {"servers": 5, "clients": 10, "scenarios": 400}, {}),
    ("stochastic_knapsacks", {"items": 8, "first_rows": 3, "recourse_rows": 2, "scenarios": 4}, {}),
]


class Clock:
    """It stands still, or races through all but LEFT seconds of the time limit in `span` readings.

    Each reading then takes the same share of the time that remains, so that a step which is given any share
    of that time is cut short, wherever in the solve it comes.
    """

    def __init__(self, span=float("inf")):
        self.span, self.readings = span, 0

    def __call__(self):
        self.readings += 1
        return TIME_LIMIT * (1 - (LEFT / TIME_LIMIT) ** min(1, (self.readings - 1) / self.span))


def solve_by(clock, problem, options, monkeypatch):
    instance = Instance(problem)
    instance.warm_up()
    with monkeypatch.context() as patch:
        patch.setattr(time, "monotonic", clock)
        result = instance.solve(instance.read_options({"time_limit": TIME_LIMIT, **options}))
    assert result.status == "optimal"
    return result.objective, result.bound, result.solution, {**result.statistics, "seconds": None}


@pytest.mark.parametrize(("name", "sizes", "options"), CASES, ids=[case[0] for case in CASES])
def test_a_racing_clock_changes_neither_the_solution_nor_the_search(name, sizes, options, monkeypatch):
    monkeypatch.setattr(fallback, "FEW_NUMBERS", 0)  # the watch for a stall is a clock by its nature
    problem, still = GENERATORS[name](**sizes), Clock()
    expected = solve_by(still, problem, options, monkeypatch)
    assert solve_by(Clock(span=still.readings), problem, options, monkeypatch) == expected


def test_every_kind_that_has_generators_has_a_case():
    names = {name for name, _, _ in CASES}
    assert all(names & set(kind.generators) for kind in registry.kinds().values() if kind.generators)


@pytest.mark.parametrize(
    ("name", "sizes", "options", "bound"),
    [
        ("random_knapsacks", KNAPSACKS, {"method": "big_m", "cuts": ["cover"]}, "root_bound_before_cuts"),
        ("setup_time_lot_sizing", {"utilization": 0.8}, {"cuts": ["path"]}, "root_bound_after_cuts"),
    ],
    ids=["big-M values", "rounds of cuts"],
)
def test_a_small_budget_of_work_weakens_the_root_and_keeps_the_optimum(
    name, sizes, options, bound, monkeypatch
):
    problem = GENERATORS[name](**sizes)
    optimum, *_, full = solve_by(Clock(), problem, options, monkeypatch)
    monkeypatch.setattr(run, "WORK_PER_SECOND", 1 / TIME_LIMIT)
    objective, *_, short = solve_by(Clock(), problem, options, monkeypatch)
    assert objective == pytest.approx(optimum)
    assert abs(short[bound] - optimum) > abs(full[bound] - optimum)
