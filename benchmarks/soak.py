"""Jobs of all kinds from many clients and keys on loopback, while processes are killed at random.

    python -m benchmarks.soak [--jobs 2000] [--clients 50]

Every accepted job must end once, with the optimum that the textbook MIP finds in this process, or with the
same cuts. Halfway a backup is taken; restored, it must hold all that had been accepted by then.
"""

import argparse
import contextlib
import math
import random
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import psutil

import chancecut
from benchmarks.serving import Served, environment, serving, until
from chancecut.base.arrays import as_json
from chancecut.solving import registry
from workers import backups

VICTIMS = ("horse", "worker", "api", "store", "all")
WEIGHTS = (3, 3, 3, 3, 1)
RETRY_SECONDS = 0.3
# Two results that are each optimal within the default gap differ by at most this.
AGREEMENT = 2e-4
KEYS = ("first-soak-key", "second-soak-key", "third-soak-key")
STORED_EVERY = 5  # jobs, one names a stored problem
# Small instances of every kind that has a generator.
SIZES: dict[str, dict[str, int]] = {
    "best_knapsacks": {"items": 8, "count": 3},
    "capital_budgeting": {"items": 6, "scenarios": 10},
    "ccp-random-matrix": {"variables": 4, "scenarios": 12},
    "ckvlp-portfolio": {"variables": 5, "rows": 25, "violations": 3},
    "correlated_events": {"events": 5, "outcomes": 20},
    "distinct_teams": {"teams": 3, "people": 5, "size": 2},
    "market_choice": {"suppliers": 5, "markets": 7},
    "normal_demand_lots": {"periods": 4, "scenarios": 10},
    "random_demand_rows": {"variables": 4, "scenarios": 20},
    "random_knapsacks": {"items": 8, "scenarios": 12},
    "server_location": {"servers": 3, "clients": 5, "scenarios": 4},
    "setup_time_lot_sizing": {"items": 2, "periods": 5},
    "single_period_items": {"items": 5},
}
SEEDS = 3


@dataclass(frozen=True)
class Known:
    """A solve with its status and optimum or, given a `point`, a separation with its cuts."""

    problem: dict[str, Any]
    status: str = ""
    objective: float | None = None
    point: dict[str, Any] | None = None
    cuts: list[Any] | None = None

    def agrees(self, result: dict[str, Any]) -> bool:
        if self.point is not None:
            return result["complete"] and result["cuts"] == self.cuts
        if result["status"] != self.status:
            return False
        return self.objective is None or math.isclose(
            result["objective"], self.objective, rel_tol=AGREEMENT, abs_tol=1e-6
        )


def known_problems(seed: int) -> list[Known]:
    """Every kind's example, and random problems with distinct optima, so that a mix-up shows."""
    known = []
    for kind in registry.kinds().values():
        makers = [partial(make, **SIZES[name]) for name, make in kind.generators.items() if name in SIZES]
        drawn = [make(seed=SEEDS * seed + number) for make in makers for number in range(SEEDS)]
        for problem in map(as_json, [dict(kind.example), *drawn]):
            result = chancecut.solve(problem, method="plain" if "plain" in kind.methods else "auto")
            known.append(Known(problem, result.status, result.objective))
        if kind.cuts:
            problem, point = as_json(dict(kind.example)), as_json(dict(kind.cuts.example_point))
            known.append(Known(problem, point=point, cuts=chancecut.separate(problem, point)["cuts"]))
    return known


@dataclass(frozen=True)
class Promises:
    """What the service has told its clients, by the number of the job: ids, and ended jobs."""

    accepted: dict[int, str]
    stored: dict[int, str]
    ended: dict[int, dict[str, Any]]


class Soak:
    def __init__(self, served: Served, seconds: float) -> None:
        self.kills: Counter[str] = Counter()
        self.over = threading.Event()
        self.accepted: dict[int, str] = {}
        self.stored: dict[int, str] = {}
        self.ended: dict[int, dict[str, Any]] = {}
        self._served = served
        self._deadline = time.monotonic() + seconds

    def ask(
        self, number: int, method: str, path: str, *headers: tuple[str, str], **request: Any
    ) -> httpx.Response:
        """Repeat a request through outages, as a careful client does. `number` picks the key."""
        while time.monotonic() < self._deadline:
            with contextlib.suppress(httpx.TransportError):
                keyed = [("X-API-Key", KEYS[number % len(KEYS)]), *headers]
                reply = self._served.client.request(method, path, headers=keyed, **request)
                if reply.status_code not in (429, 503):
                    return reply
            time.sleep(RETRY_SECONDS)
        raise TimeoutError("The soak ran out of time.")

    def run_job(self, number: int, known: Known) -> None:
        body: dict[str, Any] = {"problem": known.problem}
        if number % STORED_EVERY == 0:
            self.stored[number] = self.ask(number, "POST", "/problems", json=body).json()["id"]
            body = {"problem_id": self.stored[number]}
        path, body = ("/solve", body) if known.point is None else ("/separate", body | {"point": known.point})
        headers = ("Idempotency-Key", f"soak {number}"), ("Prefer", "respond-async")
        self.accepted[number] = (
            self.ask(number, "POST", path, *headers, json=body).raise_for_status().json()["id"]
        )
        if job := self.await_job(number, self.accepted[number]):
            self.ended[number] = job

    def await_job(self, number: int, job_id: str) -> dict[str, Any] | None:
        """Return the ended job, or None if the service has lost it."""
        while (reply := self.ask(number, "GET", f"/jobs/{job_id}?wait=10")).status_code != 404:
            if (job := reply.raise_for_status().json())["finished_at"]:
                return job
        return None

    def back_up(self, path: Path, after_jobs: int) -> Promises:
        until(lambda: len(self.accepted) >= after_jobs or self.over.is_set(), math.inf)
        ended = dict(self.ended)
        promises = Promises(dict(self.accepted), dict(self.stored), ended)
        backups.backup(str(self._served.data_dir), path)
        return promises

    def faults(self, promises: Promises, wanted: list[Known]) -> dict[str, int]:
        jobs = {number: self.await_job(number, job_id) for number, job_id in promises.accepted.items()}
        results = {number: job["result"] for number, job in jobs.items() if job}
        problems = (self.ask(number, "GET", f"/problems/{name}") for number, name in promises.stored.items())
        return {
            "lost": len(jobs) - len(results) + sum(reply.is_error for reply in problems),
            "failed": sum(result is None for result in results.values()),
            "wrong": sum(not wanted[number].agrees(result) for number, result in results.items() if result),
            "changed": sum(jobs[number] != job for number, job in promises.ended.items()),
        }

    def kill_at_random(self, seed: int, mean_seconds: float) -> None:
        draw = random.Random(seed)
        while not self.over.wait(draw.uniform(0.5, 1.5) * mean_seconds):
            (victim,) = draw.choices(VICTIMS, WEIGHTS)
            if victim == "all":
                self._served.process.kill()  # its children die with it
                self._served.process.wait()
                self._served.start()
                self.kills[victim] += 1
            elif processes := self._served.processes(victim):
                with contextlib.suppress(psutil.NoSuchProcess):
                    draw.choice(processes).kill()
                    self.kills[victim] += 1

    def count_listed(self, number: int) -> int:
        count, query = 0, {"limit": "500"}
        while True:
            page = self.ask(number, "GET", "/jobs", params=query).json()
            count += len(page["jobs"])
            if page["next_cursor"] is None:
                return count
            query["cursor"] = page["next_cursor"]


def soak(
    served: Served,
    known: list[Known],
    jobs: int,
    clients: int,
    kill_seconds: float,
    seed: int = 1,
    seconds: float = 900,
) -> dict[str, Any]:
    wanted = random.Random(seed).choices(known, k=jobs)
    run = Soak(served, seconds)
    started = time.monotonic()
    backup = served.data_dir.with_name("backup")
    with ThreadPoolExecutor(2) as meddlers, ThreadPoolExecutor(clients) as pool:
        killing = meddlers.submit(run.kill_at_random, seed, kill_seconds)
        backing_up = meddlers.submit(run.back_up, backup, jobs // 2)
        try:
            list(pool.map(run.run_job, range(jobs), wanted))
        finally:
            run.over.set()
        killing.result()
    faults = run.faults(Promises(run.accepted, run.stored, run.ended), wanted)
    # On a service without keys, all keys see the same jobs.
    keys = {run.ask(number, "GET", "/jobs?limit=1").text: number for number in range(len(KEYS))}
    faults["doubled"] = sum(map(run.count_listed, keys.values())) - len(run.ended)

    served.stop()
    served.data_dir.rename(served.data_dir.with_name("abandoned"))
    backups.restore(backup, str(served.data_dir))
    served.start()
    promises = backing_up.result()
    return {
        "jobs": jobs,
        "kinds": len({case.problem["kind"] for case in wanted}),
        "kills": dict(run.kills),
        "run again": sum(job["attempts"] > 1 for job in run.ended.values()),
        "faults": faults,
        "jobs accepted before the backup": len(promises.accepted),
        "faults after the restore": run.faults(promises, wanted),
        "seconds": round(time.monotonic() - started),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--jobs", type=int, default=2000)
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--kill-seconds", type=float, default=3.0, help="the mean time between kills")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--seconds", type=float, default=900, help="give up after this long")
    arguments = parser.parse_args()
    with serving(workers=2, variables=environment(CHANCECUT_API_KEYS=",".join(KEYS))) as served:
        report = soak(served, known_problems(arguments.seed), **vars(arguments))
    for name, value in report.items():
        print(f"{name}: {value}")
    return int(any([*report["faults"].values(), *report["faults after the restore"].values()]))


if __name__ == "__main__":
    sys.exit(main())
