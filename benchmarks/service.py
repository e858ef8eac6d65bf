"""What the service costs on top of the mathematics: python -m benchmarks.service [PART ...]"""

import argparse
import contextlib
import http.client
import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import psutil
from redis import Redis
from rq import Queue
from rq.serializers import JSONSerializer

import chancecut
from benchmarks.case import data_path
from benchmarks.serving import CHANCECUT, ROOT, Served, environment, serving, until
from chancecut.base.arrays import as_json
from chancecut.files.smps.reader import read_smps
from chancecut.solving import registry
from workers.settings import MEGABYTE

Call = Callable[[], Any]


def caller(served: Served, path: str, body: Any = None) -> Call:
    """A request on a kept connection, by a client so lean that the time is the service's."""
    connection = http.client.HTTPConnection("127.0.0.1", served.port, timeout=120)
    content = None if body is None else json.dumps(as_json(body)).encode()

    def call() -> bytes:
        connection.request("GET" if content is None else "POST", path, content)
        reply = connection.getresponse()
        text = reply.read()
        if reply.status >= 300:
            raise RuntimeError(f"{reply.status}: {text!r}")
        return text

    return call


def milliseconds(call: Call) -> float:
    started = time.perf_counter()
    call()
    return 1000 * (time.perf_counter() - started)


def medians(calls: list[Call], repeats: int) -> list[float]:
    """The calls take turns, so that noise meets all alike. The first tenth of the rounds is a warm-up."""
    rounds = [[milliseconds(call) for call in calls] for _ in range(repeats + repeats // 10)]
    return np.median(rounds[-repeats:], axis=0).tolist()


def random_rhs_problem(rows: int, scenarios: int) -> dict[str, Any]:
    rhs = np.random.default_rng(1).uniform(10, 100, (scenarios, rows)).round(6)
    chance = {"matrix": np.eye(rows), "sense": ">=", "rhs": rhs, "risk": 0.1}
    return {"kind": "ccp", "objective": np.ones(rows), "chance_constraints": [chance]}


@contextlib.contextmanager
def bare_rq(redis_url: str) -> Iterator[Call]:
    """A stock RQ worker on the service's store, and a call that runs a no-op on it."""
    command = [
        sys.executable,
        "-P",
        "-m",
        "rq.cli",
        "worker",
        "bare",
        "--url",
        redis_url,
        "--serializer",
        "json",
    ]
    worker = subprocess.Popen([*command, "--quiet"], env=environment())
    queue = Queue("bare", connection=Redis.from_url(redis_url), serializer=JSONSerializer)

    def call() -> None:
        if queue.enqueue("os.getpid").latest_result(timeout=4) is None:
            raise RuntimeError("The bare RQ job gave no result.")

    try:
        until(lambda: queue.connection.exists("rq:workers:bare"))
        yield call
    finally:
        worker.kill()
        worker.wait()


def round_trip(served: Served) -> str:
    solve = caller(served, "/solve?wait=60", {"problem": registry.kinds()["ccp"].example})
    if json.loads(solve())["result"]["status"] != "optimal":
        raise RuntimeError("The example was not solved.")
    with bare_rq(served.redis_url) as no_op:
        ours, bare = medians([solve, no_op], 60)
    return f"/solve?wait {ours:.1f} ms, bare RQ {bare:.1f} ms: ratio {ours / bare:.2f} (target at most 3)"


def separation(served: Served) -> str:
    problem = random_rhs_problem(30, 500)
    rhs = problem["chance_constraints"][0]["rhs"]
    # The point of a big-M relaxation: the risk is spent in small fractions on the highest scenarios.
    x = 0.88 * rhs.max(axis=0)
    z = np.maximum(0, 1 - x / rhs).max(axis=1)
    problem_id = json.loads(caller(served, "/problems", {"problem": problem})())["id"]
    separate = caller(served, "/separate", {"problem_id": problem_id, "point": {"x": x, "z": z}})
    count = len(json.loads(separate())["cuts"])
    ours, health = medians([separate, caller(served, "/health")], 200)
    return (
        f"/separate on 30 x 500 {ours:.2f} ms for {count} cuts, /health {health:.2f} ms: "
        f"ratio {ours / health:.1f} (target at most 10)"
    )


def polling(served: Served) -> str:
    matrix = np.random.default_rng(1).uniform(0.8, 1.5, (300, 20))
    problem = {"kind": "ckvlp", "objective": np.ones(20), "matrix": matrix, "max_violations": 30}
    submit = caller(served, "/solve", {"problem": problem, "options": {"method": "plain", "time_limit": 60}})
    ids = [json.loads(submit())["id"] for _ in served.processes("worker")]
    poll = caller(served, f"/jobs/{ids[0]}")

    def spread() -> str:
        times = []
        for _ in range(300):
            times.append(milliseconds(poll))
            time.sleep(0.01)
        return "median {:.1f} ms, 99th percentile {:.1f} ms".format(*np.percentile(times, [50, 99]))

    until(lambda: len(served.client.get("/jobs?state=running").json()["jobs"]) == len(ids))
    busy = spread()
    if any(served.client.post(f"/jobs/{job}/stop").json()["result"]["limit"] != "stopped" for job in ids):
        raise RuntimeError("A job ended before the polling did.")
    return f"a poll while {len(ids)} workers solve: {busy}; while idle: {spread()}"


def resident(processes: list[psutil.Process]) -> int:
    total = 0
    for process in processes:
        with contextlib.suppress(psutil.Error):
            total += process.memory_info().rss
    return total


def peak_growth(processes: list[psutil.Process], call: Call) -> tuple[float, float]:
    """The seconds of `call`, and the most megabytes by which the processes together grew meanwhile."""
    sizes = [resident(processes)]
    done = threading.Event()

    def sample() -> None:
        while not done.wait(0.002):
            sizes.append(resident(processes))

    threading.Thread(target=sample, daemon=True).start()
    seconds = milliseconds(call) / 1000
    done.set()
    return seconds, (max(sizes) - sizes[0]) / MEGABYTE


def body_size(served: Served) -> str:
    bytes_per_scenario = 100 * len("12.345678, ")
    figures = []
    for megabytes in (5, 50):
        body = {"problem": random_rhs_problem(100, megabytes * MEGABYTE // bytes_per_scenario)}
        runs = []
        for _ in range(3):
            served.processes("api")[0].kill()  # a fresh process has no freed memory to reuse
            time.sleep(1)
            served.client.get("/health")
            submit = caller(served, "/solve", {**body, "options": {"time_limit": 0}})
            runs.append(peak_growth(served.processes("api") + served.processes("helper"), submit))
            until(lambda: all(job["finished_at"] for job in served.client.get("/jobs").json()["jobs"]))
        figures.append(np.median(runs, axis=0))
    (small_time, small_size), (large_time, large_size) = figures
    return (
        f"POST /solve of 5 MB {small_time:.2f} s and {small_size:.0f} MB, of 50 MB {large_time:.2f} s and "
        f"{large_size:.0f} MB: "
        f"ratios {large_time / small_time:.1f} and {large_size / small_size:.1f} (linear is 10)"
    )


def second_worker(served: Served) -> str:
    files = [data_path("sslp", f"sslp_10_50_1000.{part}") for part in ("cor", "tim", "sto")]
    if not files[0].exists():
        return f"skipped, as {files[0]} is absent; set CHANCECUT_DATA"
    body = {"problem": as_json(read_smps(*(file.read_text() for file in files)))}
    with serving(workers=1) as alone:
        jobs = [[service.solve(body) for service in (alone, served)] for _ in range(3)]
    if any(job["result"]["status"] != "optimal" for pair in jobs for job in pair):
        raise RuntimeError("A solve did not reach the optimum.")
    one, two = np.median([[job["progress"]["seconds"] for job in pair] for pair in jobs], axis=0)
    shared = jobs[-1][1]["result"]["statistics"]["shared_items"]
    return (
        f"sslp_10_50_1000 on one worker {one:.2f} s, on two {two:.2f} s with {shared} items shared: "
        f"{one / two:.2f} times as fast (target at least 1.6)"
    )


def first_start(served: Served) -> str:
    """From the command to its first answer, with an empty cache of kernels and with a full one."""
    portfolio = ROOT / "examples" / "portfolio" / "model.json"

    def service(problem: Any, variables: dict[str, str]) -> float:
        started = time.perf_counter()
        with serving(workers=2, variables=variables) as fresh:
            if fresh.solve({"problem": as_json(problem)})["result"]["status"] != "optimal":
                raise RuntimeError("The example was not solved.")
            return time.perf_counter() - started

    def command(variables: dict[str, str]) -> float:
        solve = [*CHANCECUT, "solve", str(portfolio)]
        return (
            milliseconds(lambda: subprocess.run(solve, env=variables, capture_output=True, check=True)) / 1000
        )

    def cold(start: Callable[[dict[str, str]], float]) -> float:
        with tempfile.TemporaryDirectory() as cache:
            seconds = start(environment(NUMBA_CACHE_DIR=cache, CHANCECUT_COMPILE_FIRST="0"))
            for process in psutil.process_iter(["cmdline"]):  # the compiler that the command has left at work
                if any(word.startswith(cache) for word in process.info["cmdline"] or ()):
                    process.kill()
            return seconds

    starts: dict[str, Callable[[dict[str, str]], float]] = {
        "serve and examples/ccp.json": partial(service, registry.kinds()["ccp"].example),
        "serve and the portfolio": partial(service, chancecut.read(portfolio)),
        "solve of the portfolio": command,
    }
    lines = []
    for name, start in starts.items():
        pairs = [(cold(start), start(environment(CHANCECUT_COMPILE_FIRST="1"))) for _ in range(3)]
        first, later = np.median(pairs, axis=0)
        lines.append(f"{name}: cold {first:.1f} s, warm {later:.1f} s: ratio {first / later:.2f}")
    return "; ".join(lines) + " (target for serve at most 3)"


PARTS = {
    part.__name__: part for part in (round_trip, separation, polling, body_size, second_worker, first_start)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all by default")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    with serving(workers=2, variables=environment(CHANCECUT_COMPILE_FIRST="1")) as served:
        for name in names:
            print(f"{name}: {PARTS[name](served)}", flush=True)


if __name__ == "__main__":
    main()
