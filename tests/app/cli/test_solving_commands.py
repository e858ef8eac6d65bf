import csv
import json
import os
import pty
import re
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import chancecut
from app.cli.main import main
from chancecut.solving import registry
from tests.chancecut.files.smps.test_reader import CORE, DEMAND, TIME
from tests.chancecut.kinds.model.test_recognition import stock
from tests.service import service  # noqa: F401

ROOT = Path(__file__).parents[3]
DEPOTS = ROOT / "examples" / "depots.lp"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return run


def written(problem):
    Path("problem.json").write_text(json.dumps(problem))
    return "problem.json"


def test_the_summary_names_the_variables_and_what_was_recognised(run):
    code, out, err = run("solve", DEPOTS)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert (code, err) == (0, "")
    assert {"status optimal", "objective 190", "east 30", "miss_summer 1"} <= set(lines)
    assert "model row misses is a chance constraint: 4 scenarios, risk 25%" in lines


def test_a_solve_says_what_its_risk_holds_for_here_and_on_a_service(run, service):  # noqa: F811
    model = ROOT / "examples" / "portfolio" / "model.json"
    assert "these scenarios alone; for new data, add --confidence 0.95" in run("solve", model)[1]
    assert "--confidence" not in run("solve", ROOT / "examples" / "tpmc.json")[1]
    for place in ([], ["--url", service.url]):
        code, out, err = run(
            "solve", model, "--confidence", 0.95, "--holdout", "last", "-o", "a.json", *place
        )
        assert (code, err) == (0, "")
        assert "risk at most 5% on new data, with 95% confidence" in out and "alone" not in out
        assert (
            "the plan holds" in run("evaluate", model, model.parent / "fresh.csv", "--solution", "a.json")[1]
        )
        code, _, err = run("solve", model, "--confidence", 0.95, "--risk", 0.01, *place)
        assert code == 2 and "373 would do" in err


def test_json_is_alone_on_standard_output_here_and_on_a_service(run, service):  # noqa: F811
    for place in ([], ["--url", service.url]):
        code, out, _ = run("solve", DEPOTS, "--json", "--time-limit", 400, "--risk", 0.5, *place)
        assert (code, json.loads(out)["objective"]) == (0, 155)


@pytest.mark.parametrize(
    ("problem", "flags", "code"),
    [
        (stock(limit=(4, None)), [], 3),
        ({**stock(), "sense": "max"}, [], 4),
        (stock(), ["--time-limit", 0, "--method", "plain"], 5),
    ],
)
def test_exit_codes(run, problem, flags, code):
    assert run("solve", written(problem), *flags)[0] == code


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "absent.json"], "Cannot read absent.json"),
        (["solve", "."], "Cannot read"),
        (["solve", DEPOTS, "--risk", 5], "For 5% write 0.05"),
        (["solve", DEPOTS, "--method", "best"], '"plain"'),
        (["solve", DEPOTS, "-o", "absent/out.csv"], "Cannot write"),
        (["solve", DEPOTS, "-o", "out.txt"], ".json or .csv"),
        (["solve", DEPOTS, "--detach"], "Add --url"),
        (["export", DEPOTS, "-o", DEPOTS], "would be overwritten"),
        (["generate", "nothing"], "Choose from"),
        (["generate", "market_choice", "size=3"], "suppliers"),
        (["generate", "market_choice", "markets=many"], "a value like 240"),
        (["generate", "market_choice", "markets=-3"], "give no problem"),
    ],
)
def test_bad_input_is_one_message_and_exit_code_2(run, arguments, message):
    code, out, err = run(*arguments)
    assert (code, out) == (2, "")
    assert message in err
    assert err.count("\n") == 1


def test_what_an_engine_prints_stays_out_of_the_output(capfd):
    assert main(["solve", str(DEPOTS), "--json", "--method", "plain", "--engine", "scip"]) == 0
    out, err = capfd.readouterr()
    assert (json.loads(out)["objective"], err) == (190, "")


def test_a_name_cannot_steer_the_terminal(run):
    problem = {"kind": "model", "objective": [1], "variables": {"names": ["\x1b[2J\n"], "lower": 1}}
    assert "\\x1b[2J\\n  1" in run("solve", written(problem))[1]


def test_frontier_with_chart_and_csv(run):
    code, _, _ = run("frontier", DEPOTS, "--max-violations", "0,1,2", "--chart", "f.svg", "-o", "f.csv")
    rows = list(csv.DictReader(Path("f.csv").read_text("utf-8-sig").splitlines()))
    assert code == 0
    assert [(float(row["objective"]), float(row["east"])) for row in rows] == [
        (235, 45),
        (190, 30),
        (155, 25),
    ]
    heights = [float(dot.get("cy")) for dot in ElementTree.parse("f.svg").findall("{*}circle")]
    assert (heights[1] - heights[0]) / (heights[2] - heights[0]) == pytest.approx(45 / 80, abs=1e-3)


def test_evaluate_reads_a_result_file(run):
    run("solve", DEPOTS, "-o", "plan.json")
    code, out, _ = run("evaluate", DEPOTS, "--solution", "plan.json")
    assert code == 0
    assert "1 of 4 scenarios, 25%" in out


def test_every_generator_is_listed_and_one_is_solved(run):
    listing = run("generate")[1]
    assert all(f"{name} " in listing for kind in registry.kinds().values() for name in kind.generators)
    run("generate", "market_choice", "suppliers=3", "markets=4", "-o", "p.json")
    run("export", "p.json", "-o", "p.mps.gz", "--plain")
    objectives = [json.loads(run("solve", name, "--json")[1])["objective"] for name in ("p.json", "p.mps.gz")]
    assert objectives[0] == pytest.approx(objectives[1], rel=2e-4)


def test_detach_list_watch_and_stop(run, service):  # noqa: F811
    job = run("solve", DEPOTS, "--url", service.url, "--detach")[1].strip()
    assert json.loads(run("watch", job, "--url", service.url, "--json")[1])["objective"] == 190
    assert f"{job}  model" in run("jobs", "--url", service.url)[1]
    assert run("stop", job, "--url", service.url)[:2] == (0, f"job {job} is finished\n")
    code, _, err = run("watch", "0" * 32, "--url", service.url)
    assert (code, "no job with this id" in err) == (1, True)


def test_a_terminal_sees_progress_and_ctrl_c_keeps_the_best_solution(run):
    run("generate", "ckvlp-portfolio", "rows=400", "violations=40", "-o", "hard.json")
    screen, terminal = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "app",
        "solve",
        Path("hard.json").resolve(),
        "--json",
        "--method",
        "plain",
    ]
    with subprocess.Popen(
        [*command, "--time-limit", "60"],
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as solver:
        os.close(terminal)
        while not re.search(rb"objective \d.*gap", os.read(screen, 4096)):
            assert solver.poll() is None
        solver.send_signal(signal.SIGINT)
        result = json.loads(solver.communicate()[0])
    os.close(screen)
    assert (solver.returncode, result["status"], result["limit"]) == (0, "feasible", "stopped")


def test_a_sample_of_an_smps_problem_is_the_one_that_python_reads(run):
    for name, text in {"a.cor": CORE, "a.tim": TIME, "a.sto": f"STOCH\n{DEMAND}\nENDATA\n"}.items():
        Path(name).write_text(text)
    code, out, _ = run("solve", "a.sto", "--sample", 9, "--sample-seed", 2, "--json")
    with pytest.warns(UserWarning, match="sample of 9, drawn with the seed 2"):
        expected = chancecut.solve(chancecut.read("a.sto", sample=9, sample_seed=2))
    assert (code, json.loads(out)["solution"]) == (0, expected.solution)
    assert "sample of 9" in json.loads(out)["warnings"][-1]
    assert "Only an SMPS problem" in run("solve", DEPOTS, "--sample", 9)[2]
