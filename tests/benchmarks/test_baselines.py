import json
from dataclasses import replace

import pytest

from benchmarks import baselines
from benchmarks.baselines import SavedBaselines
from benchmarks.case import Case
from benchmarks.jobs import Baseline
from benchmarks.speed import measure
from chancecut.solving import registry

PROBLEM = registry.kinds()["ccp"].example
CASE = Case(name="small", title="", make=lambda seed: PROBLEM, target=2)
HOUR = 3600.0


@pytest.fixture
def path(tmp_path):
    (tmp_path / "baselines.json").write_text("{}")
    return tmp_path / "baselines.json"


def test_a_baseline_is_saved_on_request_and_then_not_run_again(service, path):
    assert "baseline_from_file" not in measure(service, CASE, 1, 2, SavedBaselines(path))
    assert path.read_text() == "{}"

    first = measure(service, CASE, 1, 2, SavedBaselines(path), save=True)
    newest = service.client.get("/jobs").json()["jobs"][0]["id"]
    second = measure(service, CASE, 1, 2, SavedBaselines(path))

    assert service.client.get("/jobs").json()["jobs"][1]["id"] == newest
    assert second["baseline_from_file"] and second["baseline"] == first["baseline"]


@pytest.mark.parametrize(("stopped_at", "reused"), [(HOUR, True), (0.001, False)])
def test_a_stopped_baseline_serves_only_a_limit_that_it_reached(service, path, stopped_at, reused):
    SavedBaselines(path).save("small/1", PROBLEM, Baseline(stopped_at, None, []))
    record = measure(service, CASE, 1, 2, SavedBaselines(path))
    assert record.get("baseline_from_file", False) == reused
    assert record["baseline"] not in (HOUR, 0.001)


def test_saved_answers_still_judge_ours(service, path):
    wrong = {"status": "optimal", "objective": 99, "bound": 99}
    SavedBaselines(path).save("small/1", PROBLEM, Baseline(1.0, "highs", [wrong]))
    with pytest.raises(AssertionError, match="contradict"):
        measure(service, CASE, 1, 2, SavedBaselines(path))


def test_a_baseline_serves_its_own_problem_machine_and_engines_alone(path, monkeypatch):
    saved = Baseline(1.0, "highs", [])
    SavedBaselines(path).save("small/1", PROBLEM, saved)
    assert SavedBaselines(path).get("small/1", {**PROBLEM, "objective": [1, 1]}) is None
    with monkeypatch.context() as patch:
        patch.setattr(baselines, "ENGINE_PACKAGES", ("highspy",))
        assert SavedBaselines(path).get("small/1", PROBLEM) is None
        SavedBaselines(path).save("small/1", PROBLEM, replace(saved, seconds=2.0))

    assert SavedBaselines(path).get("small/1", PROBLEM) == saved
    assert len(json.loads(path.read_text())) == 2
