"""A service whose cache is empty, with a compiler that the tests hold up."""

import contextlib
import subprocess
import time

import psutil
import pytest

from benchmarks.serving import environment, serving, until
from tests.gated import cold, compilers
from tests.puppet import COMMAND, SHORT_LEASE, body, get, submit


@contextlib.contextmanager
def cold_service(cache, workers=1):
    variables = environment(**cold(cache))
    with serving(*SHORT_LEASE, workers=workers, command=COMMAND, variables=variables) as served:
        yield served


@pytest.fixture(scope="module")
def held_up(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    with cold_service(cache) as served:
        yield served
    assert not any(map(psutil.pid_exists, compilers(cache)))


def log_of(served, job_id):
    return served.client.get(f"/jobs/{job_id}/log").text


def waiting(served, **options):
    job_id = submit(served, "call held", **options)
    until(lambda: "waiting for the kernel tests.gated.held" in log_of(served, job_id))
    return job_id


def separation(act, **fields):
    return {"problem": body(act)["problem"], "point": {"x": [0]}, **fields}


def test_jobs_that_can_do_without_the_compiler_are_answered(held_up):
    assert "compiling the solvers in the background" in held_up.log()
    for act, told in (("finish", False), ("call free", True)):
        job = held_up.solve(body(act))
        assert (job["result"]["status"], job["result"]["objective"]) == ("optimal", 3)
        assert ("compiling kernels in the background" in log_of(held_up, job["id"])) == told


def test_cuts_come_from_interpreted_kernels(held_up):
    direct = held_up.client.post("/separate", json=separation("call free")).json()
    headers = {"Prefer": "respond-async"}
    job = held_up.client.post("/separate?wait=60", json=separation("call free"), headers=headers).json()
    for reply in (direct, job["result"]):
        assert reply["complete"] and [cut["rhs"] for cut in reply["cuts"]] == [3]


def test_a_waiting_job_can_be_stopped_and_keeps_its_solution(held_up):
    job_id = waiting(held_up)
    held_up.client.post(f"/jobs/{job_id}/stop")
    result = get(held_up, job_id, wait=60)["result"]
    assert (result["limit"], result["objective"], result["warnings"]) == ("stopped", 5, [])


def test_a_waiting_job_can_be_deleted(held_up):
    held_up.client.delete(f"/jobs/{waiting(held_up)}").raise_for_status()
    assert held_up.solve(body())["result"]["status"] == "optimal"


def test_a_wait_is_off_the_clock_and_outlasts_a_shutdown_and_the_forks_are_renewed_after_it(tmp_path):
    with cold_service(tmp_path) as served:
        job_id = waiting(served, time_limit=1)
        served.stop()
        served.start()
        until(lambda: get(served, job_id)["attempts"] == 2)
        served.client.post("/separate", json=separation("finish")).raise_for_status()
        before = served.processes("worker") + served.processes("helper")
        time.sleep(3.5)  # past the limit with its grace, and past the lease
        assert get(served, job_id)["state"] == "running"
        (tmp_path / "open").touch()
        cuts = served.client.post("/separate", json=separation("call held", time_limit=0.5)).json()
        assert cuts["complete"] and cuts["cuts"]
        job = get(served, job_id, wait=60)
        assert (job["attempts"], job["result"]["status"], job["result"]["statistics"]["start"]) == (
            2,
            "optimal",
            5,
        )

        until(lambda: not any(process.is_running() for process in before))
        assert served.solve(body())["result"]["statistics"]["loaded"] == ["held", "free"]
        assert served.client.post("/separate", json=separation("require kernels")).json()["cuts"]
        assert "all solvers are compiled" in served.log() and "restarting" not in served.log()


def test_a_lone_worker_starts_at_once_and_loads_the_kernels_when_they_are_there(tmp_path):
    log = tmp_path / "log"
    with serving(workers=0, command=COMMAND) as served, log.open("w") as output:
        command = [*COMMAND, "worker", "--redis-url", served.redis_url]
        worker = subprocess.Popen(command, env=environment(**cold(tmp_path)), stderr=output)
        try:
            assert served.solve(body())["result"]["statistics"]["loaded"] == []
            (tmp_path / "open").touch()
            until(lambda: "all solvers are compiled" in log.read_text())
            assert served.solve(body())["result"]["statistics"]["loaded"] == ["held", "free"]
        finally:
            worker.terminate()
            worker.wait()
