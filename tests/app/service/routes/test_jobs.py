import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.serving import until
from tests.puppet import body, get, puppet_service, running, submit


@pytest.fixture(scope="module")
def served():
    with puppet_service() as served:
        yield served


def test_a_job_is_accepted_with_its_location(served):
    reply = served.client.post("/solve", json=body())

    assert (reply.status_code, reply.json()["state"], reply.json()["result"]) == (202, "queued", None)
    job = served.client.get(reply.headers["location"], params={"wait": 30}).json()
    assert (job["state"], job["attempts"], job["error"]) == ("finished", 1, None)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    assert job["progress"] | {"seconds": 0} == {"objective": 3, "bound": 3, "gap": 0, "seconds": 0}


def test_wait_answers_200_at_the_end_and_202_before(served):
    assert served.client.post("/solve?wait=30", json=body()).status_code == 200
    unfinished = served.client.post("/solve?wait=0.2", json=body("wait"))
    assert unfinished.status_code == 202
    served.client.delete(unfinished.headers["location"])


def test_stop_keeps_the_best_solution_and_cancels_a_queued_job(served):
    busy, waiting = running(served), submit(served, "finish")

    cancelled = served.client.post(f"/jobs/{waiting}/stop").json()
    stopped = served.client.post(f"/jobs/{busy}/stop?wait=30").json()

    assert (cancelled["state"], cancelled["attempts"], cancelled["result"]) == ("cancelled", 0, None)
    assert (stopped["state"], stopped["result"]["limit"]) == ("finished", "stopped")
    assert (stopped["result"]["status"], stopped["result"]["solution"]) == ("feasible", {"x": 5})
    assert served.client.post(f"/jobs/{busy}/stop").json() == stopped
    assert served.solve(body())["result"]["status"] == "optimal"  # the stop does not carry over
    assert get(served, waiting) == cancelled


def test_a_time_limit_returns_the_solution_and_bound(served):
    result = served.solve(body("wait", time_limit=0.5))["result"]

    assert (result["status"], result["limit"], result["objective"], result["bound"]) == (
        "feasible",
        "time",
        5,
        1,
    )


def test_delete_ends_the_search_and_frees_the_worker(served):
    job_id = running(served, "hang")

    assert served.client.delete(f"/jobs/{job_id}").status_code == 204

    assert served.solve(body())["state"] == "finished"
    assert served.client.get(f"/jobs/{job_id}").status_code == 404
    assert job_id not in served.client.get("/jobs").text


@pytest.mark.parametrize("job_id", ["0" * 32, "nothing", "%00", "é", "a:b"])
def test_an_unknown_id_is_a_404_in_problem_details(served, job_id):
    for method, tail in [("GET", ""), ("DELETE", ""), ("POST", "/stop"), ("GET", "/log"), ("GET", "/events")]:
        reply = served.client.request(method, f"/jobs/{job_id}{tail}")
        assert (reply.status_code, reply.headers["content-type"]) == (404, "application/problem+json")


def test_an_id_cannot_name_another_key_of_the_store(served):
    job = served.solve(body())
    assert served.client.get(f"/jobs/{job['id']}:result").status_code == 404


def test_events_and_the_log_follow_a_running_job(served, tmp_path):
    job_id = running(served, "wait", tmp_path / "gate")
    assert "solution 5" in served.client.get(f"/jobs/{job_id}/log").text
    events = []

    with served.client.stream("GET", f"/jobs/{job_id}/events") as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        for line in stream.iter_lines():
            if line.startswith("event: "):
                name = line.removeprefix("event: ")
            elif line.startswith("data: "):
                events.append((name, json.loads(line.removeprefix("data: "))))
            if len(events) == 2:
                (tmp_path / "gate").touch()

    (_, first), (_, second), *_, last = events
    assert {name for name, _ in events[:-1]} == {"progress"}
    assert first["progress"]["seconds"] < second["progress"]["seconds"]
    assert last == ("end", get(served, job_id))
    assert served.client.get(f"/jobs/{job_id}/log").text.endswith("status optimal\n")


def test_jobs_are_paged_newest_first_and_filtered(served):
    ids = [served.solve(body())["id"] for _ in range(3)]
    failed = served.solve(body("raise"))["id"]

    def page(**query):
        reply = served.client.get("/jobs", params=query).json()
        return [job["id"] for job in reply["jobs"]], reply["next_cursor"]

    first, cursor = page(state="finished", limit=2)
    assert first + page(state="finished", limit=1, cursor=cursor)[0] == ids[::-1]
    assert page(state="failed", kind="puppet") == ([failed], None)
    assert page(kind="ccp") == ([], None)


def test_an_idempotency_key_gives_one_job_however_often_it_is_sent(served):
    def post(request):
        return served.client.post("/solve?wait=30", json=request, headers={"Idempotency-Key": "order 7"})

    with ThreadPoolExecutor(8) as pool:
        jobs = [reply.json() for reply in pool.map(post, [body()] * 8)]

    assert jobs == [jobs[0]] * 8
    assert post(body()).json() == jobs[0]
    other = post(body(seed=1))
    assert (other.status_code, other.json()["errors"][0]["parameter"]) == (422, "Idempotency-Key")


def test_a_job_outlives_its_stored_problem(served):
    busy = running(served)
    stored = served.client.post("/problems", json={"problem": body()["problem"]})
    request = {"problem_id": stored.json()["id"]}
    job_id = served.client.post("/solve", json=request).json()["id"]

    assert served.client.get(stored.headers["location"]).json()["problem"] == body()["problem"]
    assert served.client.delete(stored.headers["location"]).status_code == 204
    assert served.client.post("/solve", json=request).status_code == 404
    served.client.delete(f"/jobs/{busy}")
    assert get(served, job_id, wait=30)["result"]["objective"] == 3


def test_separate_answers_while_every_worker_is_busy_or_becomes_a_job(served):
    busy = running(served)
    request = {"problem": body()["problem"], "point": {"x": [1]}}

    direct = served.client.post("/separate", json=request).json()
    queued = served.client.post("/separate", json=request, headers={"Prefer": "respond-async, wait=5"})
    served.client.delete(f"/jobs/{busy}")

    assert ([cut["text"] for cut in direct["cuts"]], direct["complete"]) == (["x[0] >= 3"], True)
    assert (queued.status_code, queued.headers["preference-applied"]) == (202, "respond-async")
    assert get(served, queued.json()["id"], wait=30)["result"]["cuts"] == direct["cuts"]


@pytest.mark.parametrize(("act", "cuts"), [("wait", 1), ("hang", 0)])
def test_the_time_limit_of_separate_holds(served, tmp_path, act, cuts):
    request = {"problem": body(act, tmp_path / "gate")["problem"], "point": {"x": [1]}, "time_limit": 0.3}

    reply = served.client.post("/separate", json=request).json()

    assert (len(reply["cuts"]), reply["complete"]) == (cuts, False)


def test_metrics_count_jobs_and_requests(served):
    def figure(name):
        lines = served.client.get("/metrics").text.splitlines()
        return next((float(line.split()[-1]) for line in lines if line.startswith(name)), 0)

    ended = 'chancecut_jobs_ended_total{kind="puppet",outcome="optimal"}'
    polls = 'chancecut_requests_total{method="GET",route="/jobs/{id}",status="200"}'
    before = figure(ended), figure(polls)

    get(served, served.solve(body())["id"])

    assert until(lambda: (figure(ended), figure(polls)) == (before[0] + 1, before[1] + 1))
    assert (figure("chancecut_workers"), figure("chancecut_jobs_queued")) == (1, 0)
