"""A job with `confidence` that its worker ends keeps no plan from before its test."""

import signal

import numpy as np

from benchmarks.confidence.distributions import rare_failures
from benchmarks.serving import serving, until
from chancecut.files.wire import plain_json


def test_a_job_whose_solver_is_frozen_in_the_fit_ends_without_a_plan():
    body = {"problem": plain_json(rare_failures(np.random.default_rng(0), 5000))}
    with serving(workers=1) as served:
        client = served.client
        job = f"/jobs/{client.post('/solve', json=body | {'options': {'confidence': 0.95}}).json()['id']}"
        until(lambda: "method confidence" in client.get(f"{job}/log").text, 100)
        for horse in served.processes("horse"):
            horse.send_signal(signal.SIGSTOP)
        result = client.post(f"{job}/stop", params={"wait": 30}).json()["result"]

    assert (result["status"], result["limit"], result["solution"]) == ("unknown", "stopped", None)
    assert result["guarantee"] == {"confidence": 0.95, "chance_constraints": []}
    assert "No plan had been tested yet." in result["warnings"]
