import json
import re

import pytest

import chancecut
from benchmarks.two_stage import SSLP_OPTIMA, read_public
from chancecut.base.errors import InputError
from chancecut.files.smps import read_smps

# A newsvendor: buy at 1, and sell at 3 what the demand and the stock allow.
CORE = """NAME vendor
ROWS
 N cost
 L budget
 L stock
 L demand
 N note
COLUMNS
 buy cost 1 budget 1
 buy stock -1
 sell cost -3 stock 1
 sell demand 1 note 1
RHS
 b budget 100 demand 5
ENDATA
"""
TIME = "TIME vendor\nPERIODS\n buy budget one\n sell stock two\nENDATA\n"
EXPLICIT = """TIME
PERIODS EXPLICIT
 one
 two
ROWS
 demand two
 budget one
 stock two
COLUMNS
 sell two
 buy one
ENDATA"""
DEMAND = "INDEP DISCRETE\n b demand 2 two 0.5\n b demand 10 two 0.5"


def read(body, core=CORE, time=TIME, **settings):
    return read_smps(core, time, f"STOCH vendor\n{body}\nENDATA\n", **settings)


def optimum(problem):
    result = chancecut.solve(json.loads(json.dumps(problem, allow_nan=False)))
    assert result.status == "optimal"
    return result.objective


@pytest.mark.parametrize("time", [TIME, EXPLICIT, TIME.replace("budget", "cost")])
@pytest.mark.parametrize(
    "body",
    [
        DEMAND,
        "INDEP\n\tRHS\tDEMAND\t2D0\t.5\r\n* a comment\n\nrhs demand 1e1 .5\n sell note 7 two 1",
        "INDEP DISCRETE ADD\n b demand -3 two 0.5\n b demand 5 two 0.5",
        "BLOCKS DISCRETE MULTIPLY\n BL d two 0.5\n b demand 0.4\n BL d two 0.5\n b demand 2",
        "BLOCKS\n BL d two 0.25\n b demand 2\n BL d two 0.5\n b demand 10\n BL d two 0.25",
        "SCENARIOS\n SC a 'ROOT' 0.25 one\n b demand 10 budget 50\n"
        " SC c a 0.25 two\n SC d c 0.5 two\n b demand 2",
        "SCENARIOS\n SC a ROOT 0.5 two\n UP bounds sell 2\n SC c ROOT 0.5 two\n b demand 10",
        "INDEP\n UP bounds sell 2 two 0.5\n UP bounds sell 1e30 two 0.5\n b demand 10 two 1",
        DEMAND + "\n buy cost 0 one 0.5\n buy cost 2 one 0.5",
        "SCENARIOS\n SC a ROOT 0.5 two\n sell demand 2.5\n SC c ROOT 0.5 two\n sell demand 0.5",
    ],
)
def test_many_ways_to_say_that_the_demand_is_2_or_10(body, time):
    # Each unit beyond 2 costs 1 and earns 1.5, so 10 are bought: 10 - 3 * 6.
    assert optimum(read(body, time=time)) == pytest.approx(-8)


def test_independent_entries_combine():
    # At a mean price of 4: 10 - 4 * 6. Where only half of the stock is usable, 20 serve every demand.
    assert optimum(read(DEMAND + "\n sell cost -2 two 0.5\n sell cost -6 two 0.5")) == pytest.approx(-14)
    problem = read(DEMAND + "\n sell cost -20 two 1\n buy stock -1 two 0.5\n buy stock -0.5 two 0.5")
    assert problem["probabilities"] == [0.25] * 4
    assert optimum(problem) == pytest.approx(20 - 20 * 6)


def test_maximising_with_a_constant():
    core = (
        CORE.replace("ROWS", "OBJSENSE\n    MAXIMIZE\nROWS")
        .replace("cost 1", "cost -1")
        .replace("cost -3", "cost 3")
    )
    core = core.replace("ENDATA", " b cost -7\nENDATA")
    assert optimum(read(DEMAND, core)) == pytest.approx(8 + 7)
    assert optimum(read(DEMAND + "\n b cost -1 two 0.5\n b cost -3 two 0.5", core)) == pytest.approx(8 + 2)


@pytest.mark.parametrize(
    ("sense", "width", "lower", "upper"),
    [
        ("L", -1, [1, 9], [2, 10]),
        ("G", 1, [2, 10], [3, 11]),
        ("E", 1, [2, 10], [3, 11]),
        ("E", -1, [1, 9], [2, 10]),
    ],
)
def test_a_range_moves_with_its_right_hand_side(sense, width, lower, upper):
    core = CORE.replace("L demand", f"{sense} demand").replace("ENDATA", f"RANGES\n r demand {width}\nENDATA")
    changes = read(DEMAND, core)["scenarios"]
    assert changes["row_lower"] == {"indices": [1], "values": [[value] for value in lower]}
    assert changes["row_upper"] == {"indices": [1], "values": [[value] for value in upper]}


def test_a_random_range():
    core = CORE.replace("ENDATA", "RANGES\n r demand 1\nENDATA")
    assert read("INDEP\n r demand 2 two 0.5\n r demand 3 two 0.5", core)["scenarios"] == {
        "row_lower": {"indices": [1], "values": [[3], [2]]}
    }


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("INDEP NORMAL\n b demand 5 two 1", "line 2: this uses the distribution NORMAL"),
        ("NODES", "line 2: this uses a scenario tree by nodes"),
        ("CHANCE JOINT", "line 2: this uses CHANCE JOINT"),
        ("SCENARIO", "line 2: expected one of the sections"),
        ("INDEP\n b demand five two 1", "line 3: expected a number, got 'five'"),
        ("INDEP\n b demand nan two 1", "line 3: expected a number"),
        ("INDEP\n b demand", "line 3: expected a column or RHS"),
        ("INDEP\n b demands 5 two 1", "line 3: the core file has no row 'demands'"),
        ("INDEP\n sel demand 5 two 1", "line 3: 'sel' is neither a column"),
        ("INDEP\n b demand 5 two 50", "line 3: a probability lies between 0 and 1"),
        ("INDEP\n b demand 5 two 0.5", "line 3: the probabilities of 'b demand' sum to 0.5"),
        ("INDEP\n sell cost 1e99 two 1", "line 3: 1e+99 is beyond"),
        (
            "INDEP\n b budget 5 one 0.5\n b budget 6 one 0.5",
            "line 3: this uses random rows or bounds in the first",
        ),
        ("SCENARIOS\n b demand 2", "line 3: this entry belongs to no outcome"),
        ("SCENARIOS\n SC", "line 3: expected"),
        ("SCENARIOS\n SC a z 1 two", "line 3: the parent 'z' is no earlier scenario"),
        ("SCENARIOS\n SC a ROOT 0.5 two\n SC a ROOT 0.5 two", "line 4: the scenario 'a' came before"),
        ("SCENARIOS\n SC a ROOT 1 two\n b demand 2\n b demand 3", "line 5: this entry came before"),
        (DEMAND + "\nBLOCKS\n BL d two 1\n b demand 2", "line 7: 'b demand' already set this entry"),
    ],
)
def test_a_fault_in_the_stoch_file_gets_its_line(body, message):
    with pytest.raises(InputError, match=re.escape(f"The stoch file, {message}")):
        read(body)


@pytest.mark.parametrize(
    ("core", "time", "message"),
    [
        (CORE.replace("stock -1", "stok -1"), TIME, "core file, line 10: the ROWS section has no row 'stok'"),
        (CORE.replace("stock -1", "stock one"), TIME, "core file, line 10: expected a number"),
        (CORE.replace("ENDATA", ""), TIME, "core file, line 14: the file ends here"),
        (CORE, TIME.replace("sell", "sale"), "time file, line 4: the core file has no column 'sale'"),
        (CORE, TIME.replace("stock two", "demand two"), "line 4: the first-stage row 'stock' holds"),
        (CORE, TIME.replace("sell stock", "buy stock"), "time file, line 4: this period starts before"),
        (
            CORE,
            TIME.replace("ENDATA", " sell demand three\nENDATA"),
            "line 5: this uses more than two stages",
        ),
        (CORE, EXPLICIT.replace(" stock two\n", ""), "gives the row 'stock' no period"),
        (CORE, "", "time file, line 1: the file ends here"),
    ],
)
def test_a_fault_in_the_other_files_gets_its_line(core, time, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(DEMAND, core, time)


def test_no_damaged_line_crashes_the_reader():
    stoch = f"STOCH\n{DEMAND}\nSCENARIOS\n SC a ROOT 1 two\n UP u sell 9\n"
    stoch += "BLOCKS\n BL d two 1\n buy stock -1\nENDATA"
    texts, refused = [CORE, EXPLICIT, stoch], 0
    for place, text in enumerate(texts):
        for word in re.finditer(r"\S+", text):
            for damage in ("", "?", f"{word[0]}\n"):
                changed = text[: word.start()] + damage + text[word.end() :]
                try:
                    read_smps(*texts[:place], changed, *texts[place + 1 :])
                except InputError:
                    refused += 1
    assert refused > 200


def test_too_many_scenarios_are_refused_by_the_limit_s_name():
    with pytest.raises(InputError, match="4 scenarios, and the limit max_scenarios is 3"):
        read(DEMAND + "\n sell cost -2 two 0.5\n sell cost -6 two 0.5", max_scenarios=3)


@pytest.mark.parametrize(("level", "sold"), [(0.5, 10), (0.6, 2), (0, 100)])
def test_a_chance_row_on_a_random_right_hand_side(level, sold):
    core, time = CORE.replace("ENDATA", " b cost -7\nENDATA"), "TIME\nPERIODS\n buy budget one\nENDATA"
    problem = read(f"CHANCE\n G set demand {level}\n{DEMAND}", core, time)
    assert problem["kind"] == "ccp"
    assert optimum(problem) == pytest.approx(7 - 2 * sold)


# Make at 2 what the stock allows, and at least 1. The demand is to be covered in half of the scenarios.
COVERING = CORE.replace("sell cost -3", "sell cost 2").replace(" L demand", " G demand")


def test_a_chance_row_with_recourse_becomes_a_risk():
    problem = read(f"CHANCE\n G set demand 0.5\n{DEMAND}", COVERING)
    assert (problem["kind"], problem["risk"]) == ("two_stage", 0.5)
    assert optimum(problem) == pytest.approx(2 + 0.5 * 2 * 2)
    assert "risk" not in read(f"CHANCE\n G set demand 1\n{DEMAND}", COVERING)


def test_a_scenario_that_misses_the_chance_row_pays_for_its_cheapest_point():
    core = COVERING.replace("ENDATA", "BOUNDS\n LO b buy 1\n LO b sell 1\nENDATA")
    problem = read(f"CHANCE\n G set demand 0.5\n{DEMAND}", core)
    assert problem["failure_cost"] == [2, 2]
    assert optimum(problem) == pytest.approx(2 + 0.5 * 2 * 2 + 0.5 * 2)


def test_a_chance_row_on_a_free_slack_becomes_a_risk():
    core = COVERING.replace(" G demand", " E demand\n L lost").replace("RHS", " shed demand 1 lost 1\nRHS")
    assert optimum(read(f"CHANCE\n G set lost 0.5\n{DEMAND}", core)) == pytest.approx(2 + 0.5 * 2 * 2)


@pytest.mark.parametrize(
    ("lines", "core", "case"),
    [
        ("G set demand 0.5", CORE, "must still work"),
        ("G set stock 0.5", COVERING, "must still work"),
        ("G set demand 0.5\n G set stock 0.5", COVERING, "several rows"),
        ("G set budget 0.5", COVERING, "first period"),
    ],
)
def test_a_chance_row_that_means_something_else_is_refused(lines, core, case):
    with pytest.raises(InputError, match=case):
        read(f"CHANCE\n {lines}\n{DEMAND}", core)


def test_a_sample_is_seeded_follows_the_distribution_and_is_named_in_the_result():
    body = "INDEP\n b demand 2 two 0.2\n b demand 10 two 0.8\n sell cost -2 two 0.5\n sell cost -6 two 0.5"
    warnings = []
    problem = read(body, sample=2000, max_scenarios=3, warnings=warnings)
    assert problem == read(body, sample=2000) != read(body, sample=2000, sample_seed=1)
    pairs = list(
        zip(*(problem["scenarios"][name]["values"] for name in ("row_upper", "objective")), strict=True)
    )
    assert pairs.count(([10], [-6])) / 2000 == pytest.approx(0.4, abs=0.04)
    assert "sample of 2,000" in warnings[0]
    assert "sample of 20." in chancecut.solve(read(body, sample=20)).warnings[0]
    for wrong, message in (({"sample": 0}, "at least 1"), ({"sample": 10**12}, "max_entries")):
        with pytest.raises(InputError, match=message):
            read(body, **wrong)


def test_a_random_row_outside_the_chance_section_always_holds():
    time = "TIME\nPERIODS\n buy budget one\nENDATA"
    body = f"CHANCE\n G set demand 0.5\n{DEMAND}\n buy stock -1 one 0.9\n buy stock -0.5 one 0.1"
    assert optimum(read(body, time=time)) == pytest.approx(20 - 30)


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("formats/smps/lands", 381.853333),
        ("formats/smps/lands-blocks", 381.853333),
        ("formats/smps/farmer", -108389.9994043),
        ("formats/smps/pltexpa-2-6", -9.479354),
        ("formats/smps_chance/hv21-cc", 0),
        *[(f"sslp/{name}", SSLP_OPTIMA[name]) for name in ("sslp_5_25_50", "sslp_10_50_50", "sslp_15_45_10")],
    ],
)
def test_published_optima(data, name, published):
    assert optimum(read_public(name)) == pytest.approx(published, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("name", ["lands", "farmer", "pltexpa-2-6"])
def test_the_l_shaped_method_on_continuous_recourse(data, name):
    problem = read_public(f"formats/smps/{name}")
    result = chancecut.solve(problem, method="integer_l_shaped")
    assert (result.status, result.statistics["method"]) == ("optimal", "integer_l_shaped")
    assert result.objective == pytest.approx(optimum(problem), rel=1e-4)


def test_sizes_is_enclosed(data):
    result = chancecut.solve(read_public("formats/smps/sizes-3"), gap=0.01)
    assert result.bound <= 224433.7334 <= result.objective + 1e-3


def test_the_second_set_of_chance_constraints(data):
    assert optimum(read_public("formats/smps_chance/hv21-cc", chance_set="CC2")) == pytest.approx(-250)
    with pytest.raises(InputError, match="no CHANCE set 'CC3'"):
        read_public("formats/smps_chance/hv21-cc", chance_set="CC3")


@pytest.mark.parametrize(
    ("name", "feature"),
    [
        ("smps/KandW3R", "more than two stages"),
        ("smps_chance/hv21-icc", "integrated chance constraints"),
        ("smps_chance/dakota-cc", "together with second-stage variables"),
    ],
)
def test_public_files_that_are_refused_by_name(data, name, feature):
    with pytest.raises(InputError, match=feature):
        read_public(f"formats/{name}")
