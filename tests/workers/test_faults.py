"""Real processes are killed, starved and stopped, and every accepted job still ends once."""

import contextlib
import json
import os
import resource
import signal
import subprocess

import httpx
import psutil
import pytest

from benchmarks.serving import environment, until
from tests.puppet import COMMAND, body, get, puppet_service, running, submit


@pytest.fixture(scope="module")
def shared():
    with puppet_service("--max-attempts", "2", "--max-memory-mb", "400") as served:
        yield served


@pytest.fixture
def served(shared):
    healthy(shared)
    return shared


@pytest.fixture
def gate(tmp_path):
    return tmp_path / "gate"


def status(served, path="/health"):
    with contextlib.suppress(httpx.TransportError):
        return served.client.get(path).status_code


def healthy(served):
    until(lambda: status(served) == 200)


def gone(processes):
    def ended(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    return until(lambda: all(map(ended, processes)))


def kill(processes):
    assert processes
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    gone(processes)


def assert_optimal(job):
    assert (job["state"], job["result"]["status"], job["result"]["objective"]) == ("finished", "optimal", 3)


@pytest.mark.parametrize("victim", ["horse", "worker", "api", "store", "all"])
def test_every_job_ends_once_after_a_kill(served, gate, victim):
    done = served.solve(body())
    busy, waiting = running(served, "wait", gate), submit(served, "finish")
    horses = served.processes("horse")

    if victim == "all":
        kill([psutil.Process(served.pid), *served.processes()])
        served.process.wait()
        served.start()
    else:
        kill(served.processes(victim))
    if victim in ("horse", "worker", "all"):
        gone(horses)  # or two copies would run
    gate.touch()
    healthy(served)

    job = get(served, busy, wait=30)
    assert_optimal(job)
    if victim in ("horse", "worker", "all"):
        assert (job["attempts"], job["result"]["statistics"]["start"]) == (2, 5)
    assert_optimal(get(served, waiting, wait=30))
    assert get(served, done["id"]) == done
    assert get(served, busy) == job


def test_children_do_not_outlive_a_killed_launcher(served):
    children = served.processes()
    served.process.kill()
    served.process.wait()
    assert gone(children)
    served.start()


def test_a_frozen_worker_that_wakes_cannot_write_a_second_result(served, gate):
    job_id = running(served, "wait", gate)
    (worker,) = served.processes("worker")
    worker.suspend()
    try:
        until(lambda: get(served, job_id)["state"] == "queued")
        assert status(served) == 503
        stopped = served.client.post(f"/jobs/{job_id}/stop").json()
        gate.touch()  # the old horse now proves the optimum
    finally:
        worker.resume()

    assert_optimal(served.solve(body()))
    assert (stopped["result"]["limit"], stopped["result"]["solution"]) == ("stopped", {"x": 5})
    assert get(served, job_id) == stopped


@pytest.mark.parametrize("signal_number", [signal.SIGTERM, signal.SIGINT])
def test_a_shutdown_puts_the_job_back_and_leaves_no_process(served, gate, signal_number):
    job_id = running(served, "wait", gate)
    children = served.processes()
    assert os.getpgid(served.processes("horse")[0].pid) != os.getpgid(served.pid)  # Ctrl-C goes to the group

    served.process.send_signal(signal_number)
    assert served.process.wait(20) == 0
    assert gone(children)
    gate.touch()
    served.start()

    job = get(served, job_id, wait=30)
    assert_optimal(job)
    assert (job["attempts"], job["result"]["statistics"]["start"]) == (2, 5)
    assert "attempt 1 ended: The worker was shut down." in served.client.get(f"/jobs/{job_id}/log").text


def test_a_crashing_solver_fails_after_bounded_attempts(served):
    crashing, other = submit(served, "crash"), submit(served, "finish")

    job = get(served, crashing, wait=30)

    assert (job["state"], job["attempts"], job["error"]["cause"], job["result"]) == (
        "failed",
        2,
        "crash",
        None,
    )
    assert "Segmentation fault" in job["error"]["detail"]
    assert get(served, other, wait=30)["attempts"] == 1
    assert_optimal(get(served, other))


def test_an_exception_fails_the_job_at_once_and_is_logged_with_its_id(served):
    job = served.solve(body("raise"))

    assert (job["state"], job["attempts"]) == ("failed", 1)
    assert job["error"] == {"cause": "error", "detail": "The solver failed: ZeroDivisionError: on request"}
    records = [json.loads(line) for line in served.log().splitlines() if job["id"] in line]
    assert any(record["job"] == job["id"] and "_solve" in record.get("traceback", "") for record in records)


@pytest.mark.parametrize("act", ["grow", "devour"])
def test_the_memory_limit_keeps_the_best_solution(served, act):
    result = served.solve(body(act))["result"]

    assert (result["status"], result["limit"], result["solution"]) == ("feasible", "memory", {"x": 5})
    assert "max_memory_mb is 400" in result["warnings"][-1]
    assert_optimal(served.solve(body()))


@pytest.mark.parametrize("limit", ["time", "stopped"])
def test_a_solver_that_does_not_halt_is_ended_with_its_last_solution(served, limit):
    if limit == "time":
        job_id = submit(served, "hang", time_limit=1)
    else:
        job_id = running(served, "hang")
        until(lambda: get(served, job_id)["progress"]["seconds"] > 1)
        served.client.post(f"/jobs/{job_id}/stop")

    result = get(served, job_id, wait=30)["result"]

    assert (result["status"], result["limit"], result["solution"]) == ("feasible", limit, {"x": 5})
    assert (result["objective"], result["bound"], result["gap"]) == (5, 1, 0.8)
    assert "did not halt" in result["warnings"][0]


def test_the_last_solution_of_a_solver_that_is_ended_has_its_labels(served):
    request = body("reject and hang", time_limit=1)
    request["problem"]["labels"] = {"markets": ["Lyon"]}

    result = served.solve(request)["result"]

    assert "did not halt" in result["warnings"][0]
    assert result["solution"]["labelled"] == {"rejected": ["Lyon"]}


def test_routes_answer_503_while_the_store_is_down_and_the_job_goes_on(served, gate):
    job_id = running(served, "wait", gate)
    launcher = psutil.Process(served.pid)
    launcher.suspend()  # or it would restart the store
    try:
        kill(served.processes("store"))
        gate.touch()
        replies = [served.client.get(path) for path in ("/health", "/jobs", f"/jobs/{job_id}")]
        replies += [
            served.client.post("/solve", json=body()),
            served.client.post("/problems", json=body()["problem"]),
        ]
        assert "chancecut_store_up 0.0" in served.client.get("/metrics").text
    finally:
        launcher.resume()

    assert [(reply.status_code, reply.headers["retry-after"]) for reply in replies] == [(503, "1")] * 5
    healthy(served)
    assert_optimal(get(served, job_id, wait=30))


def test_a_full_disk_refuses_jobs_and_loses_none(served):
    done = served.solve(body())
    room = max(path.stat().st_size for path in served.data_dir.rglob("*.aof"))
    launcher = psutil.Process(served.pid)
    before = launcher.rlimit(resource.RLIMIT_FSIZE)
    log = served.log_path.stat().st_size
    try:
        for process in (launcher, *served.processes("store")):
            process.rlimit(resource.RLIMIT_FSIZE, (max(room, log) + 50_000, before[1]))
        refused = served.client.post("/solve", json=body(gate="x" * (log + 100_000)))
    finally:
        for process in (launcher, *served.processes("store")):
            process.rlimit(resource.RLIMIT_FSIZE, before)

    assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
    healthy(served)
    assert served.client.get("/jobs").json()["jobs"][0]["id"] == done["id"]
    assert get(served, done["id"]) == done
    assert_optimal(served.solve(body()))


@pytest.mark.parametrize("clash", ["port", "data"])
def test_a_second_serve_says_so_and_harms_nothing(served, tmp_path, clash):
    port, folder = (served.port, tmp_path) if clash == "port" else (0, served.data_dir)
    before = served.processes("store")

    second = subprocess.run(
        [*COMMAND, "serve", "--port", str(port), "--data-dir", str(folder)],
        env=environment(),
        capture_output=True,
        text=True,
        timeout=60,
    )

    assert second.returncode == 1
    assert (
        f"Port {port} is already in use" if clash == "port" else f"already using {folder}"
    ) in second.stderr
    assert "Traceback" not in second.stderr
    assert served.processes("store") == before
    assert_optimal(served.solve(body()))
