import gzip
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from redis import Redis

from benchmarks.serving import environment, until
from tests.puppet import COMMAND, body, puppet_service, running, submit

ALICE, BOB = "first-secret-key", "second-secret-key"
LIMITS = {
    "body-mb": 0.1,
    "depth": 8,
    "entries": 1000,
    "time-limit": 100,
    "threads": 2,
    "queue": 2,
    "separations": 1,
}


@pytest.fixture(scope="module")
def served():
    flags = [f"--max-{name}={value}" for name, value in LIMITS.items()]
    with puppet_service("--api-keys", f"{ALICE},{BOB}", "--log-level", "debug", *flags) as served:
        served.client.headers["Authorization"] = f"Bearer {ALICE}"
        yield served


@pytest.mark.parametrize(
    ("content", "status", "limit"),
    [
        (b" " * 200_000, 413, "max_body_mb"),
        ([b" " * 20_000] * 10, 413, "max_body_mb"),
        (gzip.compress(b" " * 20_000_000), 413, "after gunzip: the limit max_body_mb"),
        (b"[" * 50_000, 422, "max_depth is 8"),
        (json.dumps([0] * 2000), 422, "max_entries is 1,000"),
        (json.dumps(body(time_limit=101)), 422, "max_time_limit is 100"),
        (json.dumps(body(threads=3)), 422, "max_threads is 2"),
    ],
    ids=["declared", "chunked", "gzip", "depth", "entries", "time", "threads"],
)
def test_a_request_past_a_limit_is_refused_by_name(served, content, status, limit):
    reply = served.client.post("/solve", content=content)

    assert (reply.status_code, reply.json()["status"]) == (status, status)
    assert limit in reply.json()["detail"]


@pytest.mark.parametrize(
    ("content", "limit"),
    [(b'{"a": ' * 9 + b"1" + b"}" * 9, "max_depth is 8"), (json.dumps([0] * 2000), "max_entries is 1,000")],
    ids=["depth", "entries"],
)
def test_an_uploaded_file_is_held_to_the_same_limits(served, content, limit):
    reply = served.client.post("/problems?filename=p.json", content=content)

    assert reply.status_code == 422
    assert limit in reply.json()["detail"]


def test_an_uploads_options_come_back_as_valid_json(served):
    request = {"problem": body()["problem"], "options": {"time_limit": float("inf"), "method": "\ud800"}}
    reply = served.client.post("/problems?filename=p.json", content=json.dumps(request))

    assert reply.json()["options"] == {"time_limit": None, "method": "\ud800"}


def test_a_request_at_the_limits_passes(served):
    assert served.solve(body(threads=2, time_limit=100))["state"] == "finished"
    assert served.solve(body())["state"] == "finished"  # the default time limit gives way


def test_a_full_queue_is_a_429_even_in_a_burst(served):
    busy = running(served)

    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda _: served.client.post("/solve", json=body()), range(8)))
    served.client.delete(f"/jobs/{busy}")

    assert sorted(reply.status_code for reply in replies) == [202] * 2 + [429] * 6
    for reply in replies:
        if reply.status_code == 429:
            assert "max_queue is 2" in reply.json()["detail"] and reply.headers["retry-after"]
        else:
            assert served.client.get(reply.headers["location"], params={"wait": 30}).json()["result"]


def test_separations_past_the_limit_are_a_429(served, tmp_path):
    request = {"problem": body("wait", tmp_path / "gate")["problem"], "point": {"x": [0]}, "time_limit": 60}
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(served.client.post, "/separate", json=request)
        until((tmp_path / "gate.entered").exists)
        second = served.client.post("/separate", json=request)
        (tmp_path / "gate").touch()

    assert (first.result().status_code, second.status_code) == (200, 429)
    assert "max_separations is 1" in second.json()["detail"]
    assert served.client.post("/separate", json=request).status_code == 200
    assert (
        "respond-async" in served.client.post("/separate", json=request | {"time_limit": 61}).json()["detail"]
    )


def test_every_route_but_health_needs_a_key(served):
    paths = served.client.get("/openapi.json").json()["paths"]
    with httpx.Client(
        base_url=served.url, trust_env=False, headers={"Authorization": "Bearer wrong-key"}
    ) as stranger:
        statuses = {
            (path, stranger.request(method, path.replace("{id}", "0")).status_code)
            for path, operations in paths.items()
            for method in operations
        }

    assert {pair for pair in statuses if pair[1] != 401} == {("/health", 200)}


def test_each_key_sees_only_its_own_jobs_and_problems(served):
    job_id = submit(served, "finish")
    problem_id = served.client.post("/problems", json=body()["problem"]).json()["id"]
    same_key = {"json": body(), "headers": {"Idempotency-Key": "1"}, "params": {"wait": 30}}

    with httpx.Client(base_url=served.url, trust_env=False, headers={"X-API-Key": BOB}, timeout=60) as bob:
        assert bob.get("/jobs").json()["jobs"] == []
        replies = [bob.get(f"/jobs/{job_id}{tail}") for tail in ("", "/log", "/events")]
        replies += [bob.post(f"/jobs/{job_id}/stop"), bob.delete(f"/jobs/{job_id}")]
        replies += [bob.get(f"/problems/{problem_id}"), bob.delete(f"/problems/{problem_id}")]
        replies += [bob.post("/solve", json={"problem_id": problem_id})]
        replies += [bob.post("/separate", json={"problem_id": problem_id, "point": {"x": [0]}})]
        assert {reply.status_code for reply in replies} == {404}
        assert (
            bob.post("/solve", **same_key).json()["id"]
            != served.client.post("/solve", **same_key).json()["id"]
        )


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://example.test"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "example.test"},
    ],
)
def test_a_foreign_page_is_refused(served, headers):
    assert served.client.post("/solve", json=body(), headers=headers).status_code == 403
    assert (
        served.client.post("/solve?wait=30", json=body(), headers={"Origin": served.url}).status_code == 200
    )


def test_keys_reach_neither_the_log_nor_the_store(served):
    served.solve(body())
    served.client.get(f"/{ALICE}", params={"key": ALICE})

    assert '"route": "/solve"' in served.log()
    assert ALICE not in served.log()
    assert all(ALICE.encode() not in path.read_bytes() for path in served.data_dir.rglob("*.aof"))


def test_a_pickle_in_the_store_is_never_loaded(served, tmp_path):
    payload = f"cos\nmkdir\n(V{tmp_path / 'loaded'}\ntR.".encode()
    with Redis.from_url(served.redis_url) as redis:
        redis.hset("rq:job:planted", mapping={"data": payload, "meta": payload, "result": payload})
        redis.rpush("rq:queue:chancecut", "planted")

        assert served.solve(body())["state"] == "finished"
        assert not redis.exists("rq:job:planted")
    assert not (tmp_path / "loaded").exists()


def test_another_address_needs_keys_or_a_waiver(tmp_path):
    refused = subprocess.run(
        [*COMMAND, "serve", "--host", "0.0.0.0", "--port", "0"],
        env=environment(),
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=60,
    )

    assert refused.returncode == 1
    assert "CHANCECUT_API_KEYS" in refused.stderr and "--allow-anonymous" in refused.stderr
