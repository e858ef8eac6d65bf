"""Work that depends on a request's content is bounded, and ends with its client."""

import gzip
import json
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from benchmarks import hostile_requests as hostile
from benchmarks.serving import until
from chancecut.base.arrays import as_json
from chancecut.solving import registry
from tests.puppet import body, get, puppet_service, running

MEMORY = "max_request_memory_mb is 60"
PADDING = b" " * 2**21  # makes a body large


@pytest.fixture(scope="module")
def served():
    with puppet_service("--max-request-memory-mb", "60") as served:
        yield served


def stuck(gate, padding=b"", **more):
    """A body whose reading names its process in `gate.entered`, and lasts until `gate` exists."""
    return json.dumps({"problem": body("read slowly", gate)["problem"], **more}).encode() + padding


def reader_of(gate):
    entered = gate.with_suffix(".entered")
    return psutil.Process(int(until(lambda: entered.exists() and entered.read_text())))


def sent(served, path, content=b"", method="POST"):
    """An open connection that has sent this request."""
    connection = socket.create_connection(("127.0.0.1", served.port), timeout=60)
    head = f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(content)}\r\n\r\n"
    connection.sendall(head.encode() + content)
    return connection


def hang_ups(served, route):
    lines = served.client.get("/metrics").text.splitlines()
    return sum(
        float(line.split()[-1])
        for line in lines
        if f'route="{route}",status="499"' in line and "_total" in line
    )


@pytest.mark.parametrize(
    ("costly", "pointer"),
    [
        (
            hostile.posted("", "/problems", hostile.tall("model", 50_000_000)),
            "/problem/constraints/matrix/shape",
        ),
        (hostile.posted("", "/solve", hostile.tall("k_best", 2_000_000)), "/problem/constraints/matrix"),
        (hostile.posted("", "/solve", hostile.all_different(500, 1, 100_000)), "/problem/members/"),
        (
            hostile.posted("", "/solve", hostile.random_matrices(1000, 10_000)),
            "/problem/chance_constraints/0/matrices",
        ),
        (
            hostile.posted("", "/frontier", hostile.tall("model", 9_000_000), risks=[0]),
            "/problem/constraints",
        ),
        (
            hostile.posted("", "/evaluate", hostile.tall("model", 9_000_000), solution={}),
            "/problem/constraints",
        ),
        (hostile.posted("", "/separate", hostile.tall("model", 9_000_000), point={}), "/problem/constraints"),
        (hostile.posted("", "/export", hostile.two_stage(20_000, 200)), "/problem"),
        (hostile.posted("", "/export", hostile.all_different(200, 100)), "/problem"),
        (hostile.posted("", "/export", hostile.tall("model", 400_000)), "/problem"),
        (hostile.uploaded("", hostile.smps(16, 45)), ""),
    ],
)
def test_an_expansion_is_counted_and_refused_by_name(served, costly, pointer):
    reply = served.client.post(costly.path, content=costly.content, files=costly.files)

    (error,) = reply.json()["errors"]
    assert reply.status_code == 422
    assert error["pointer"].startswith(pointer)
    assert "expands to" in error["detail"] and MEMORY in error["detail"]


def test_memory_that_no_count_foresaw_ends_the_request_and_not_the_api(served):
    api = served.processes("api")

    reply = served.client.post("/problems", json=body("read greedily")["problem"])

    assert (reply.status_code, MEMORY in reply.json()["detail"]) == (422, True)
    assert served.client.post("/problems", json=body()["problem"]).status_code == 201
    assert served.processes("api") == api


def test_what_a_large_body_needs_is_not_held_against_it(served):
    chance = {"matrix": [[1]], "sense": ">=", "rhs": [[1.5]] * 700_000, "risk": 0.1}
    problem = {"kind": "ccp", "objective": [1], "chance_constraints": [chance]}

    stored = served.client.post("/problems", content=gzip.compress(json.dumps(problem).encode(), 1))

    assert served.client.get(stored.headers["location"]).json()["problem"] == problem
    trial = {"problem_id": stored.json()["id"], "solution": {"x": [1]}}
    assert served.client.post("/evaluate", json=trial).json()["chance_constraints"][0]["violated"] == 700_000


def test_a_workbook_is_measured_and_read(served):
    chance = {"matrix": [[1]], "sense": ">=", "rhs": {"table": "t.xlsx"}, "risk": 0.1}
    model = json.dumps({"kind": "ccp", "objective": [1], "chance_constraints": [chance]}).encode()
    upload = hostile.uploaded("", {"p.json": model, "t.xlsx": hostile.workbook("A2")})

    stored = served.client.get(served.client.post("/problems", files=upload.files).headers["location"])

    assert stored.json()["problem"]["chance_constraints"][0]["rhs"] == [[1], [1]]


def test_a_request_that_takes_too_long_is_ended(tmp_path):
    with puppet_service("--max-request-seconds", "0.5") as served:
        reply = served.client.post("/export", content=stuck(tmp_path / "gate"))

        assert (reply.status_code, "max_request_seconds is 0.5" in reply.json()["detail"]) == (422, True)
        until(lambda: not served.processes("helper"))


@pytest.mark.parametrize(
    ("path", "padding", "more"),
    [
        ("/solve", b"", {}),
        ("/problems", PADDING, {}),
        ("/problems?filename=p.json", b"", {}),
        ("/export", b" " * 100_000, {}),
        ("/frontier", b"", {"risks": [0]}),
        ("/evaluate", b"", {"solution": {}}),
        ("/separate", b"", {"point": {"x": [0]}}),
    ],
)
def test_a_hang_up_ends_the_work(served, tmp_path, path, padding, more):
    with sent(served, path, stuck(tmp_path / "gate", padding, **more)):
        helper = reader_of(tmp_path / "gate")

    assert until(lambda: helper not in served.processes("helper"))
    assert served.client.post(
        "/problems", content=json.dumps(body()["problem"]).encode() + PADDING
    ).is_success


def test_a_hang_up_ends_a_wait_but_not_its_job(served):
    job_id, before = running(served), hang_ups(served, "/jobs/{id}")

    with sent(served, f"/jobs/{job_id}?wait=60", method="GET"):
        get(served, job_id, wait=0.3)

    assert until(lambda: hang_ups(served, "/jobs/{id}") == before + 1, 30)
    assert get(served, job_id)["state"] == "running"
    served.client.delete(f"/jobs/{job_id}")


def test_only_what_is_large_when_unpacked_waits_its_turn(served, tmp_path):
    gate = tmp_path / "gate"
    example = json.dumps(as_json(registry.kinds()["ccp"].example)).encode()
    small, large = gzip.compress(example + b" " * 5000, 0), gzip.compress(example + PADDING)
    with ThreadPoolExecutor() as pool:
        holder = pool.submit(served.client.post, "/problems", content=stuck(gate, PADDING))
        reader_of(gate)

        for path in ("/problems", "/problems?filename=p.json.gz"):
            assert served.client.post(path, content=small).status_code == 201
            with pytest.raises(httpx.ReadTimeout):
                served.client.post(path, content=large, timeout=httpx.Timeout(60, read=0.3))
        gate.touch()

    assert holder.result().status_code == served.client.post("/problems", content=large).status_code == 201


def test_a_large_result_arrives_whole_on_every_route(served):
    job = served.solve(body("answer at length"))
    path = f"/jobs/{job['id']}"

    assert job["result"]["solution"]["filler"] == list(range(50_000))
    assert served.client.get(path).json() == job
    assert json.loads(served.client.get(f"{path}/events").text.removeprefix("event: end\ndata: ")) == job
    assert served.client.get(f"{path}/result.csv").text.splitlines()[-1] == "filler,49999,,49999"


def test_a_dead_helper_costs_one_request_and_a_dead_spawner_a_restart(served, tmp_path):
    with ThreadPoolExecutor() as pool:
        reply = pool.submit(served.client.post, "/problems", content=stuck(tmp_path / "gate"))
        reader_of(tmp_path / "gate").kill()
    assert reply.result().status_code == 503

    (api,) = served.processes("api")
    served.processes("spawner")[0].kill()
    until(lambda: served.processes("api") not in ([], [api]))

    assert served.solve(body())["state"] == "finished"
