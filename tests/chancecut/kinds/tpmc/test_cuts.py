from collections import Counter
from itertools import product

import numpy as np
import pytest

from benchmarks.cases.tpmc import GAP_CASES
from benchmarks.root_gap import closed_shares
from chancecut import separate, solve
from chancecut.engines.lp import LinearProgram
from chancecut.kinds.tpmc.cuts import inequality
from chancecut.kinds.tpmc.cuts.families import CUTS, NAMES
from chancecut.kinds.tpmc.formulation import plain_model
from chancecut.kinds.tpmc.kind import EXAMPLE
from chancecut.solving.instance import Instance
from tests.chancecut.kinds.tpmc.small import cheapest_shipments, choices, small_problem


def dense(cut, problem):
    blocks = {"x": np.zeros(np.shape(problem["cost"])), "z": np.zeros(len(problem["demand"]))}
    for name, block in cut["coefficients"].items():
        blocks[name].flat[block["indices"]] = block["values"]
    return blocks["x"], blocks["z"]


def relaxed_points(problem, random):
    """Vertices of the relaxation, a mixture of them, and a point that meets none of its rows."""
    formulation = plain_model(Instance(problem).problem)
    program, model, found = LinearProgram(formulation.model), formulation.model, []
    for _ in range(2):
        program.set_cost(model.cost * random.uniform(0.5, 1.5, model.size))
        found.append(program.solve().values)
    found = [] if found[0] is None else [*found, np.mean(found, axis=0)]
    found.append(random.uniform(-0.3, 1.3, model.size))
    return [{name: values[columns] for name, columns in formulation.columns.items()} for values in found]


@pytest.mark.parametrize("many_lanes", [inequality.MANY_LANES, 0])
def test_every_cut_holds_for_every_feasible_point(many_lanes, monkeypatch):
    monkeypatch.setattr(inequality, "MANY_LANES", many_lanes)
    found = Counter()
    for seed in range(many_lanes, many_lanes + 70):
        problem = small_problem(seed)
        separation = Instance(problem).separation
        free = np.zeros(np.shape(problem["cost"]))
        feasible = [z for z in choices(problem) if cheapest_shipments(problem, z, free) < np.inf]
        least = {}
        for point, family in product(relaxed_points(problem, np.random.default_rng(seed)), NAMES):
            for cut in separation.answer({"point": point, "families": [family]})["cuts"]:
                found[family] += 1
                on_x, on_z = dense(cut, problem)
                assert np.isin(on_x, (-1, 0, 1)).all()
                if on_x.tobytes() not in least:
                    least[on_x.tobytes()] = [cheapest_shipments(problem, z, on_x) for z in feasible]
                for z, shipped in zip(feasible, least[on_x.tobytes()], strict=True):
                    assert shipped + on_z @ z >= cut["rhs"] - 1e-9, (seed, cut)
    assert min(found[family] for family in NAMES) >= 20, found


def test_a_feasible_point_gets_no_cuts():
    for seed in range(60):
        problem = small_problem(seed)
        if solution := solve(problem).solution:
            x = np.zeros(np.shape(problem["cost"]))
            for shipment in solution["shipments"]:
                x[shipment["supplier"], shipment["market"]] = shipment["amount"]
            z = np.isin(range(x.shape[1]), solution["rejected"])
            assert separate(problem, {"x": x, "z": z})["cuts"] == [], seed


def test_blossoms_are_separated_exactly():
    violated = 0
    for seed in range(80):
        problem = small_problem(seed, largest_demand=2 if seed % 4 else 5)
        supply, demand = np.array(problem["supply"]), np.array(problem["demand"])
        origins, destinations = (
            np.array(list(product((0, 1), repeat=len(each)))) for each in (supply, demand)
        )
        for point in relaxed_points(problem, np.random.default_rng(seed))[:-1]:
            left = origins @ point["x"] @ destinations.T + destinations @ (demand // 2 * point["z"])
            most = (left - np.add.outer(origins @ supply, destinations @ demand) // 2).max()
            cuts = separate(problem, point, families=["blossom"])["cuts"]
            assert (cuts[0]["violation"] if cuts else 0) == pytest.approx(most, abs=1e-6), seed
            violated += bool(cuts)
    assert violated >= 20


def strongest(problem, point, family):
    return separate(problem, point, families=[family])["cuts"][0]["violation"]


EXAMPLE_4 = {
    "kind": "tpmc",
    "supply": [31, 20],
    "demand": [11, 19, 8, 13],
    "revenue": [0] * 4,
    "cost": [[0] * 4] * 2,
}


@pytest.mark.parametrize(
    ("family", "sign", "on_z", "rhs"),
    [
        ("supply_cover", 1, [11, 19, 8, 13], 20),  # (28)
        ("cover_update", 1, [7, 15, 8, 9], 16),  # (29)
        ("cover_update", 1, [7, 14, 7, 8], 15),  # (30), updated twice
        ("knapsack_update", -1, [0, -1, 0, -1], -21),  # (32)
    ],
)
def test_example_4_of_the_paper(family, sign, on_z, rhs):
    """Each inequality is over the lanes of the second supplier. The point is the relaxation's worst."""
    formulation = plain_model(Instance(EXAMPLE_4).problem)
    program, cost = LinearProgram(formulation.model), np.zeros(formulation.model.size)
    cost[formulation.columns["x"][1]], cost[formulation.columns["z"]] = sign, on_z
    program.set_cost(cost)
    values = program.solve().values
    if family == "supply_cover":
        # (28) is a sum of the model's rows, so the point must overdraw the first supplier.
        values = np.array([11, 19, 8, 13, 0, 0, 0, 0, 0, 0, 0, 0.0])
    point = {name: values[columns] for name, columns in formulation.columns.items()}
    assert strongest(EXAMPLE_4, point, family) >= rhs - cost @ values - 1e-9 > 0


@pytest.mark.parametrize("on_z", [[0, 1, 1, 1], [1, 0, 1, 1], [1, 1, 0, 1]])
def test_example_3_of_the_paper(on_z):
    """One supplier of 12 makes the base 3 z1 + 4 z2 + 5 z3 + 6 z4 >= 6, with the updates (21) to (23)."""
    demand = np.array([3, 4, 5, 6])
    problem = {"kind": "tpmc", "supply": [12], "demand": demand, "revenue": [0] * 4, "cost": [[0] * 4]}
    left_out = on_z.index(0)
    z = np.eye(4)[left_out] + np.eye(4)[3] * (6 - demand[left_out]) / 6
    violation = (6 - demand[left_out]) * (1 - z @ on_z)
    assert strongest(problem, {"x": [demand * (1 - z)], "z": z}, "cover_update") >= violation - 1e-9 > 0


def test_variable_bound_and_cardinality_by_hand():
    # The second supplier has 18, so it ships at most 18 (1 - z) to the market of 19.
    point = {"x": [[0, 0, 0, 0], [0, 9.5, 0, 0]], "z": [1, 0.5, 1, 1]}
    texts = [
        cut["text"] for cut in separate(EXAMPLE, point, families=["variable_bound", "cardinality"])["cuts"]
    ]
    assert texts[0] == "-z[0] - z[1] - z[2] - z[3] >= -2"
    assert "-x[5] - 18 z[1] >= -18" in texts


def test_the_example_point_has_cuts():
    assert separate(EXAMPLE, CUTS.example_point)["cuts"][0]["violation"] > 1


def test_the_families_close_nine_tenths_of_the_root_gap():
    shares = [closed_shares(case, seed, 60, singly=False) for case in GAP_CASES for seed in (11, 12)]
    assert np.mean([share["default"] for share in shares if share]) >= 0.9
