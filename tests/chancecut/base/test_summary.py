from chancecut import Result


def test_a_result_prints_in_a_few_lines_however_large_it_is():
    x = [0.0, 2.5] * 500
    solution = {"x": x, "violated_scenarios": [list(range(900))], "violation_probability": [0.045]}
    result = Result("feasible", "time", 12.5, 10.0, 0.2, solution, {"seconds": 1.234, "method": "search"})
    assert str(result).splitlines() == [
        "status     feasible (the time limit came first)",
        "objective  12.5",
        "bound      10",
        "gap        20%",
        "time       1.23 s, method search",
        f"solution   {', '.join(f'x[{j}] = 2.5' for j in range(1, 17, 2))}, 492 more, 500 at zero",
        "violated   in scenarios that weigh 4.5%",
    ]
    assert repr(Result("unknown")) == "status  unknown"


def test_a_guarantee_and_other_kinds_of_solution_are_shown():
    test = {"risk": 0.05, "tested": 600, "violated": 19, "upper": 0.0461}
    guarantee = {"confidence": 0.95, "chance_constraints": [test]}
    text = str(Result("feasible", solution={"production": [1], "setups": [1]}, guarantee=guarantee))
    assert "a risk of at most 5% at 95% confidence (19 of 600 held out are violated)" in text
    assert "has production, setups" in text


def test_a_name_steers_neither_a_notebook_nor_a_terminal():
    result = Result("optimal", solution={"x": [1], "by_name": {"<b>\x1b": 1}})
    assert "&lt;b&gt;" in result._repr_html_()
    assert "<b>\\x1b = 1" in str(result)
