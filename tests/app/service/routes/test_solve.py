"""The real kinds over HTTP."""

import gzip
import json
import subprocess
import sys

import pytest

import chancecut
from benchmarks.serving import ROOT
from chancecut.solving import registry
from schemas import replies

# Its optimum is 0.9, at x = (0.55, 0.35).
CCP = {
    "kind": "ccp",
    "objective": [1, 1],
    "chance_constraints": [
        {
            "matrix": [[2, -1], [1, 2]],
            "sense": ">=",
            "risk": 0.4,
            "rhs": [
                [a / 4, b / 4]
                for a, b in zip([3, 2, 2, 1, 1, 1, 0, 0, 0], [5, 6, 5, 7, 6, 5, 8, 6, 5], strict=True)
            ],
            "probabilities": [0.2, 0.14, 0.06, 0.06, 0.06, 0.3, 0.04, 0.04, 0.1],
        }
    ],
}


def shown(service, path):
    operation = service.client.get("/openapi.json").json()["paths"][path]["post"]
    return {
        name: e["value"]
        for name, e in operation["requestBody"]["content"]["application/json"]["examples"].items()
    }


def with_chance(**changes):
    return {"problem": CCP | {"chance_constraints": [CCP["chance_constraints"][0] | changes]}}


@pytest.mark.parametrize("kind", registry.kinds())
def test_the_example_of_each_kind_gives_what_it_gives_in_process(service, kind):
    body = shown(service, "/solve")[kind]

    job = service.solve(body)

    replies.Job.model_validate(job)
    expected = chancecut.solve(body["problem"])
    assert (job["kind"], job["error"], job["result"]["status"]) == (kind, None, "optimal")
    assert (job["result"]["objective"], job["result"]["bound"]) == (expected.objective, expected.bound)
    assert job["result"]["solution"].keys() == expected.solution.keys()


@pytest.mark.parametrize("kind", [name for name, kind in registry.kinds().items() if kind.cuts])
def test_the_example_point_of_each_kind_is_cut_off_in_full_and_by_id(service, kind):
    body = shown(service, "/separate")[kind]
    stored = service.client.post("/problems", json={"problem": body["problem"]})

    full = service.client.post("/separate", json=body).json()
    by_id = service.client.post(
        "/separate", json={"problem_id": stored.json()["id"], "point": body["point"]}
    ).json()

    assert (stored.status_code, stored.json()["kind"]) == (201, kind)
    assert replies.Cuts.model_validate(full).cuts
    assert by_id["cuts"] == full["cuts"]


def test_a_feasible_point_gets_no_cuts(service):
    solution = service.solve({"problem": CCP})["result"]["solution"]
    z = [int(scenario in solution["violated_scenarios"][0]) for scenario in range(9)]

    reply = service.client.post(
        "/separate", json={"problem": CCP, "point": {"x": solution["x"], "z": z}}
    ).json()

    assert (reply["cuts"], reply["complete"]) == ([], True)


@pytest.mark.parametrize(
    ("path", "body", "pointer", "words"),
    [
        ("/solve", with_chance(risk=5), "/problem/chance_constraints/0/risk", "write 0.05"),
        ("/solve", with_chance(risk=float("nan")), "/problem/chance_constraints/0/risk", "finite"),
        (
            "/solve",
            with_chance(probabilities=[0.1] * 9),
            "/problem/chance_constraints/0/probabilities",
            "0.9",
        ),
        ("/solve", with_chance(matrix=[[1, 2], [3]]), "/problem/chance_constraints/0/matrix/1", "Expected 2"),
        (
            "/solve",
            with_chance(matrix={"shape": [10**12, 2], "rows": [], "columns": [], "values": []}),
            "/problem/chance_constraints/0/matrix/shape",
            "max_entries",
        ),
        ("/solve", CCP, "/problem", "Wrap it"),
        ("/solve", {}, "/problem", "required"),
        ("/solve", {"problem": CCP, "problem_id": "a"}, "/problem_id", "not both"),
        ("/solve", {"problem": CCP, "options": {"engine": "cp-sat"}}, "/options/engine", "integer"),
        ("/solve", {"problem": CCP, "options": {"method": "fast"}}, "/options/method", '"plain"'),
        ("/solve", {"problem": CCP, "options": {"start": {"x": [1]}}}, "/options/start/x", "Expected 2"),
        ("/separate", {"problem": CCP, "point": {"x": [0, 0]}}, "/point/z", "`z` of shape [9]"),
        ("/separate", {"problem": CCP, "point": {"x": [0], "z": [0] * 9}}, "/point/x", "Expected 2"),
        (
            "/separate",
            {"problem": CCP, "point": {"x": [0, 0], "z": [0] * 9}, "families": ["blossom"]},
            "/families/0",
            '"star"',
        ),
    ],
)
def test_bad_input_is_a_422_that_points_at_the_field(service, path, body, pointer, words):
    reply = service.client.post(path, content=json.dumps(body))

    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    (error,) = reply.json()["errors"]
    assert error["pointer"] == pointer
    assert words in error["detail"]


@pytest.mark.parametrize("wait", ["61", "-1", "nan", "soon"])
def test_a_bad_wait_names_the_parameter(service, wait):
    reply = service.client.post("/solve", params={"wait": wait}, json={"problem": CCP})

    assert (reply.status_code, reply.json()["errors"][0]["parameter"]) == (422, "wait")


@pytest.mark.parametrize(
    ("encode", "headers"),
    [
        (str.encode, {"Content-Type": "application/x-www-form-urlencoded"}),
        (lambda text: text.encode("utf-16"), {}),
        (lambda text: gzip.compress(text.encode("utf-8-sig")), {"Content-Encoding": "gzip"}),
    ],
)
def test_bodies_are_read_as_curl_and_windows_send_them(service, encode, headers):
    reply = service.client.post(
        "/solve?wait=60", content=encode(json.dumps({"problem": CCP})), headers=headers
    )

    assert reply.json()["result"]["objective"] == pytest.approx(0.9)


def test_the_example_cut_loop_raises_the_bound_toward_the_optimum(service):
    program = [sys.executable, ROOT / "examples" / "cut_loop.py", service.url]

    lines = subprocess.run(program, capture_output=True, text=True, check=True).stdout.splitlines()

    bounds = [float(line.split()[3].rstrip(",")) for line in lines]
    assert lines[-1].endswith(" 0 cuts")
    assert bounds == sorted(bounds)
    assert bounds[0] < bounds[-1] <= 0.9 + 1e-6
