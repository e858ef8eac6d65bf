"""What a work horse can be asked to do."""

import contextlib
from collections.abc import Callable
from typing import Any

from pydantic_core import from_json
from threadpoolctl import threadpool_limits

from chancecut.base.cache_miss import first_miss, refuse
from chancecut.base.errors import InputError
from chancecut.decisions.request import prepare
from chancecut.engines.calls import always_isolated
from chancecut.solving.cold_separation import separate_cold
from chancecut.solving.cold_solve import ColdSolve
from chancecut.solving.instance import Instance
from workers import sharing
from workers.collector import collector_paused
from workers.jobs import Inputs, Jobs
from workers.kernels import KERNELS
from workers.monitor import HorseMonitor
from workers.record import Job

Task = Callable[[Job, Inputs, HorseMonitor, Jobs], dict[str, Any]]


def solve(job: Job, inputs: Inputs, monitor: HorseMonitor, jobs: Jobs) -> dict[str, Any]:
    request = from_json(inputs.request)
    instance, options = prepare(_read(job, inputs), request)
    if inputs.incumbent and options.confidence is None:
        with contextlib.suppress(InputError):  # not every method takes a start
            options = instance.read_options({**request, "start": from_json(inputs.incumbent)["solution"]})
            monitor.on_log(f"attempt {job.attempts} starts from the last solution")
    if job.failures:  # an engine may have been the cause
        always_isolated.set()
    monitor.label = instance.labelled
    monitor.crew = sharing.Crew(jobs, job, monitor.on_log) if instance.kind.assistant else None
    try:
        solving = ColdSolve(instance, options, monitor, None if KERNELS.loaded else refuse)
        solving.work()
        result = solving.result().to_json()
    finally:
        always_isolated.clear()
        if monitor.crew:
            monitor.crew.disband()
    if monitor.crew:
        result["statistics"]["shared_items"] = monitor.crew.answered
    return result


def separate(job: Job, inputs: Inputs, monitor: HorseMonitor, jobs: Jobs) -> dict[str, Any]:
    instance, request = _read(job, inputs), from_json(inputs.request)
    with threadpool_limits(1):
        if not KERNELS.loaded:
            return separate_cold(instance, request, monitor)
        return instance.separation.answer(request, lambda: monitor.interruption() is not None)


def assist(job: Job, inputs: Inputs, monitor: HorseMonitor, jobs: Jobs) -> dict[str, Any]:
    instance = _read(job, inputs)
    assert instance.kind.assistant
    with threadpool_limits(1):
        if KERNELS.loaded or not first_miss(instance.warm_up):  # else its help would hold the job up
            sharing.assist(jobs.store, job, instance.kind.assistant(instance.problem))
    return {}


@collector_paused()
def _read(job: Job, inputs: Inputs) -> Instance:
    return Instance(from_json(inputs.problem), max_entries=job.max_entries)


TASKS: dict[str, Task] = {"solve": solve, "separate": separate, "assist": assist}
