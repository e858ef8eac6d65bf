"""The job store on a real Valkey, without workers."""

import json
from pathlib import Path

import pytest

import chancecut
from benchmarks.serving import until
from tests.store import running_store
from workers import recovery
from workers.jobs import Jobs, News
from workers.problems import Problems
from workers.record import Job
from workers.store import NewerRecordError, Store, key

# Written by release 0.1.0. Never change this file: later releases must go on reading it.
VERSION_1 = json.loads((Path(__file__).parent / "store_version_1.json").read_text())


@pytest.fixture
def jobs(tmp_path):
    # The path is too long for a socket, and has a space.
    with running_store(tmp_path / ("long name " * 12)) as url:
        yield Jobs(Store(url))


def submit(jobs, **fields):
    limits = {"time_limit": 1, "keep_seconds": 1000, "max_attempts": 2, "max_entries": 100}
    job = Job(task="solve", kind="any", **{"owner": "me"} | limits | fields)
    return jobs.submit(job, b"{}", b"{}", max_queue=10)


def claim(jobs, lease_seconds=100):
    ticket, _ = jobs.store.queue.dequeue_any(
        [jobs.store.queue], 1, jobs.store.redis, serializer=jobs.store.queue.serializer
    )
    return jobs.claim(ticket.args[0], ticket.id, lease_seconds)


@pytest.fixture
def sweep(jobs, monkeypatch):
    monkeypatch.setattr(recovery, "SWEEP_SECONDS", 0)
    return recovery.Recovery(jobs).sweep


def test_only_the_current_attempt_writes_and_only_once(jobs):
    job = submit(jobs)
    first = claim(jobs)
    jobs.give_back(first, News(), "worker_lost", "Silent.")
    second = claim(jobs)

    assert jobs.claim(job.id, job.ticket_id, 100) is None
    assert jobs.finish(first, News(), {"objective": 1}) is None
    assert jobs.finish(second, News(), {"objective": 2})
    assert jobs.finish(second, News(), {"objective": 3}) is None
    assert json.loads(jobs.get_with_result(job.id)[1]) == {"objective": 2}


def test_a_ticket_whose_worker_died_before_the_claim_comes_back(jobs, sweep):
    job = submit(jobs)
    jobs.store.redis.lmove(jobs.store.queue.key, jobs.store.queue.intermediate_queue_key)

    sweep()
    assert jobs.store.queue.is_empty()
    sweep()

    assert claim(jobs).id == job.id


def test_lost_workers_use_up_attempts_and_shutdowns_do_not(jobs, sweep):
    job = submit(jobs)
    jobs.give_back(claim(jobs), News(), None, "Shut down.")
    for _ in range(2):
        claim(jobs, lease_seconds=0.001)
        until(lambda: sweep() or jobs.get(job.id).state != "running")

    ended = jobs.get(job.id)
    assert (ended.state, ended.attempts, ended.error["cause"]) == ("failed", 3, "worker_lost")


def test_a_stop_survives_the_death_of_the_worker(jobs):
    job = submit(jobs)
    attempt = claim(jobs)
    jobs.report(attempt, News(incumbent={"objective": 4, "solution": {"x": 4}}), 100)
    jobs.stop(job.id)

    jobs.give_back(attempt, News(), "worker_lost", "Silent.")

    result = json.loads(jobs.get_with_result(job.id)[1])
    assert (result["limit"], result["objective"], result["solution"]) == ("stopped", 4, {"x": 4})


def test_expired_and_deleted_jobs_leave_nothing_behind(jobs, sweep):
    expiring = submit(jobs, keep_seconds=1, idempotency="a")
    jobs.finish(claim(jobs), News(lines=["done"]), {"status": "optimal"})
    running = submit(jobs, idempotency="b")
    claim(jobs)
    jobs.delete(running.id)
    jobs.delete(submit(jobs).id)

    assert 0 < jobs.store.redis.pttl(key("job", expiring.id)) <= 1000
    assert until(lambda: sweep() or sorted(jobs.store.redis.keys()) == [b"chancecut:totals", b"rq:queues"])


def test_keys_that_keep_coming_back_do_not_starve_one_that_waits(jobs):
    for owner in "aaabc":
        submit(jobs, owner=owner)
    order = ""
    for _ in range(9):
        order += (job := claim(jobs)).owner
        if job.owner != "a":
            submit(jobs, owner=job.owner)
    assert order == "abcabcabc"


def test_cancelled_jobs_cost_no_turns_and_a_job_that_runs_again_goes_first(jobs):
    for job in [submit(jobs, owner=owner) for owner in "aaabbb"][3:]:
        jobs.stop(job.id)
    submit(jobs, owner="b")
    jobs.give_back(claim(jobs), News(), None, "Shut down.")
    submit(jobs, owner="c")
    assert [claim(jobs).owner for _ in range(5)] == list("abcaa")


def test_jobs_that_an_earlier_release_queued_get_their_turns(jobs, sweep):
    queued = [submit(jobs, owner=owner) for owner in "aaabb"]
    redis = jobs.store.redis
    redis.delete(jobs.store.queue.key, *redis.keys(key("turns*")))
    redis.rpush(jobs.store.queue.key, *(job.ticket_id for job in queued))
    redis.zadd(key("turns"), {"taken:c": 7})

    sweep()

    assert [claim(jobs).id for _ in queued] == [queued[place].id for place in (0, 3, 1, 4, 2)]
    assert not redis.keys(key("turns*"))


def test_the_records_of_version_1_are_read(jobs):
    for command in VERSION_1["commands"]:
        jobs.store.redis.execute_command(*command)

    finished, result = jobs.get_with_result(VERSION_1["finished"]["id"])
    assert finished.summary() | {"result": json.loads(result)} == VERSION_1["finished"]
    waiting = jobs.claim(VERSION_1["queued_id"], "ticket", 100)
    inputs = jobs.inputs(waiting.id)
    start = json.loads(inputs.incumbent)["solution"]
    assert chancecut.solve(
        json.loads(inputs.problem), **json.loads(inputs.request), start=start
    ).objective == pytest.approx(0.9)
    assert Problems(jobs.store).get("anyone", VERSION_1["problem_id"]) == inputs.problem
    assert [job.id for job in jobs.page("anyone", lambda job: True, 5, None)[0]] == [waiting.id, finished.id]


def test_a_record_of_a_later_version_is_left_alone(jobs):
    job = submit(jobs, version=2)

    with pytest.raises(NewerRecordError):
        jobs.claim(job.id, job.ticket_id, 100)
