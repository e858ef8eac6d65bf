"""`chancecut` with one more kind, "puppet", whose solver misbehaves on request. Run it as `COMMAND`.

It minimises a number x. A first attempt finds 5, with the bound 1, and then does its `act`. The optimum is 3.
"""

import ctypes
import os
import signal
import sys
import time
import types
from pathlib import Path
from typing import Literal

import numpy as np

from benchmarks.serving import serving, until
from tests import gated

COMMAND = (sys.executable, "-P", "-m", "tests.puppet")
SHORT_LEASE = ("--lease-seconds", "2")


def puppet_service(*flags, workers=1):
    return serving(*SHORT_LEASE, *flags, workers=workers, command=COMMAND)


def body(act="finish", gate="", **options):
    return {"problem": {"kind": "puppet", "act": act, "gate": str(gate)}, "options": options}


def submit(served, act, gate="", **options):
    return served.client.post("/solve", json=body(act, gate, **options)).raise_for_status().json()["id"]


def running(served, act="wait", gate="", **options):
    """Submit a job and return its id once its first solution and bound are saved."""
    job_id = submit(served, act, gate, **options)
    until(lambda: (get(served, job_id)["progress"] or {}).get("bound") == 1)
    return job_id


def get(served, job_id, wait=0):
    return served.client.get(f"/jobs/{job_id}", params={"wait": wait}).raise_for_status().json()


def _opened(problem):
    return bool(problem["gate"]) and Path(problem["gate"]).exists()


def _read(fields):
    problem = {"act": fields.raw("act"), "gate": fields.raw("gate")}
    if problem["act"] == "read slowly":
        Path(f"{problem['gate']}.entered").write_text(str(os.getpid()))
        until(lambda: _opened(problem), 600)
    if problem["act"] == "read greedily":
        problem["held"] = np.ones(2**24)
        time.sleep(600)
    return problem


def _square(item):
    time.sleep(0.005)
    return {"square": item * item, "pid": os.getpid()}


def _share(problem, run):
    helpers = set()
    while not _opened(problem) and not run.should_stop():
        answers = run.monitor.share(range(30), _square, run.should_stop)
        assert run.should_stop() or [answer["square"] for answer in answers] == [i * i for i in range(30)]
        for pid in {answer["pid"] for answer in answers if answer} - helpers - {os.getpid()}:
            helpers.add(pid)
            run.log(f"answers from {pid}")


def _loaded():
    return [kernel.__name__ for kernel in (gated.held, gated.free) if kernel.signatures]


def _three(act):
    if act == "require kernels":
        assert _loaded() == ["held", "free"]
    return gated.held() if act == "call held" else gated.free(1) if act == "call free" else 3


def _solve(problem, run):
    act = problem["act"]
    run.statistics["start"] = run.best and run.best.objective
    run.statistics["loaded"] = _loaded()
    run.offer({"x": 5, "rejected": [0]} if act == "reject and hang" else {"x": 5})
    run.prove_bound(1)
    held = []
    if act == "crash":
        os.kill(os.getpid(), signal.SIGSEGV)
    elif act == "raise":
        raise ZeroDivisionError("on request")
    elif act.endswith("hang"):
        time.sleep(0.5)
        ctypes.PyDLL(None).sleep(600)  # keeps the interpreter lock, as native code may
    elif act == "share":
        _share(problem, run)
    while act in ("grow", "devour") and len(held) < 200 and (act == "devour" or not run.should_stop()):
        held.append(np.ones(2**19))
        time.sleep(0.02)
    while act == "wait" and not _opened(problem) and not run.should_stop():
        time.sleep(0.01)
    if not run.should_stop():
        run.offer(
            {"x": 3, "filler": list(range(50_000))} if act == "answer at length" else {"x": _three(act)}
        )
        run.prove_exhausted()


def _separate(problem, point, deadline):
    from chancecut.cuts.cut import Cut

    yield Cut.of(_three(problem["act"]), x=[1.0])
    if problem["act"] == "hang":
        time.sleep(4)
    while problem["act"] == "wait" and not _opened(problem) and not deadline.passed():
        Path(f"{problem['gate']}.entered").touch()
        time.sleep(0.01)


def _main():
    from app.cli.main import main
    from chancecut.base.checking import Checked
    from chancecut.base.labels import indices_along
    from chancecut.cuts.separation import CutFamilies, Family
    from chancecut.kinds.interface import Kind
    from chancecut.solving import registry
    from schemas.base import ProblemSchema
    from workers import kernels

    class Puppet(ProblemSchema):
        kind: Literal["puppet"]
        act: str
        gate: str

    kind = Kind(
        name="puppet",
        read=_read,
        read_start=lambda problem, fields: {"x": fields.number("x")},
        check=lambda problem, candidate: Checked(float(candidate["x"]), dict(candidate)),
        methods={"auto": _solve},
        fallback=None,
        example=body()["problem"],
        cuts=CutFamilies(
            blocks=lambda problem: {"x": (1,)}, prepare=dict, families={"floor": Family(_separate)}
        ),
        assistant=lambda problem: _square,
        labellers={"rejected": indices_along("markets")},
    )
    registry.kinds()["puppet"] = kind
    sys.modules["schemas.kinds.puppet"] = types.SimpleNamespace(SCHEMA=Puppet)
    kernels.load = lambda: None
    kernels.warm_ups = lambda: [gated.warm_up] if os.environ.get("PUPPET_KERNELS") == "gated" else []
    return main()


if __name__ == "__main__":
    sys.exit(_main())
