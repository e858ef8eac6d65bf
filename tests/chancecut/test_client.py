import http.server
import socket
import subprocess
import sys
import threading

import httpx
import numpy as np
import pytest
from scipy import sparse

import chancecut
from app.cli.main import main
from chancecut.base.arrays import as_json
from chancecut.solving import registry
from tests.service import service  # noqa: F401

PROBLEM = {
    "kind": "ccp",
    "objective": np.array([1, 1]),
    "variables": {"lower": np.array([-np.inf, 0]), "upper": np.inf},
    "chance_constraints": [
        {
            "matrix": sparse.eye_array(2),
            "sense": ">=",
            "rhs": np.array([[1, 9], [7, 6], [5, 5]]),
            "risk": np.float32(0.4),
        }
    ],
}


@pytest.fixture
def client(service):  # noqa: F811
    with chancecut.Client(service.url) as client:
        yield client


def test_the_client_answers_as_this_process_does(client):
    seen = []
    remote, local = client.solve(PROBLEM, on_progress=seen.append), chancecut.solve(PROBLEM)
    assert (remote.status, remote.objective, remote.solution) == ("optimal", 13, local.solution)
    assert seen[-1].objective == 13
    stored = client.store(PROBLEM)
    assert client.evaluate(stored, local.solution) == chancecut.evaluate(PROBLEM, local.solution)
    point = {"x": np.zeros(2), "z": np.full(3, 0.3)}
    cuts = client.separate(stored, point, families=["star"])["cuts"]
    assert cuts
    assert cuts == chancecut.separate(PROBLEM, point, families=["star"])["cuts"]


def test_jobs_are_listed_stopped_and_deleted(client):
    job = client.submit(
        registry.kinds()["ckvlp"].generators["ckvlp-portfolio"](rows=400, violations=40), method="plain"
    )
    assert job.id in [listed.id for listed in client.jobs()]
    stopped = client.job(client.stop(job.id).id, wait=30)
    assert stopped.state == "cancelled" or stopped.result.limit == "stopped"
    client.delete(job.id)
    client.delete(job.id)
    with pytest.raises(chancecut.ServiceError, match="no job") as caught:
        client.job(job.id)
    assert caught.value.status == 404


@pytest.mark.parametrize("upper", [np.nan, -np.inf])
def test_a_number_that_is_no_bound_is_refused_rather_than_sent_as_null(client, upper):
    with pytest.raises(chancecut.InputError) as caught:
        client.solve({**PROBLEM, "variables": {"upper": np.array([1, upper])}})
    assert caught.value.pointer == "/problem/variables/upper/1"


def test_a_lost_reply_and_a_busy_service_queue_the_job_once(service):  # noqa: F811
    queued = []

    class Flaky(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            reply = httpx.post(
                service.url + self.path,
                content=body,
                headers={"Idempotency-Key": self.headers["Idempotency-Key"]},
            )
            queued.append(reply.json()["id"])
            if len(queued) > 1:
                self.send_response(503 if len(queued) == 2 else 202)
                self.end_headers()
                self.wfile.write(reply.content)

    with http.server.HTTPServer(("127.0.0.1", 0), Flaky) as proxy:
        threading.Thread(target=proxy.serve_forever, args=[0.01], daemon=True).start()
        with chancecut.Client(f"127.0.0.1:{proxy.server_port}") as client:
            job = client.submit(PROBLEM)
        proxy.shutdown()
    assert queued == [job.id] * 3


def test_no_service():
    with socket.socket() as silent:  # bound and not listening, so that the port is nobody else's
        silent.bind(("127.0.0.1", 0))
        client = chancecut.Client(f"http://127.0.0.1:{silent.getsockname()[1]}", retry_seconds=0)
        with client, pytest.raises(chancecut.ServiceError, match="Cannot reach"):
            client.solve(PROBLEM)


def test_the_client_and_the_parser_load_no_solver():
    script = (
        "import sys, chancecut, app.cli.main; chancecut.Client; app.cli.main.build_parser();"
        "print(*sorted({'scipy', 'numba', 'highspy', 'ortools', 'fastapi'} & sys.modules.keys()))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b""
    )


def test_the_public_names():
    assert [getattr(chancecut, name).__name__ for name in chancecut.__all__] == chancecut.__all__


def test_a_finished_separation_can_be_waited_for(client, service, capsys):  # noqa: F811
    kind = registry.kinds()["ccp"]
    request = as_json({"problem": kind.example, "point": kind.cuts.example_point})
    job_id = service.client.post("/separate", json=request, headers={"Prefer": "respond-async"}).json()["id"]

    cuts = client.wait(job_id)["cuts"]

    assert cuts and cuts == client.separate(kind.example, kind.cuts.example_point)["cuts"]
    assert main(["watch", job_id, "--url", service.url]) == 0
    assert cuts[0]["text"] in capsys.readouterr().out


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_calls_to_this_machine_pass_no_proxy(service, monkeypatch, host):  # noqa: F811
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        proxy.setblocking(False)
        for name in ("NO_PROXY", "no_proxy"):
            monkeypatch.delenv(name, raising=False)
        for name in ("HTTP_PROXY", "http_proxy", "ALL_PROXY"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{proxy.getsockname()[1]}")

        with chancecut.Client(f"{host}:{service.port}", api_key="secret") as client:
            assert client.store(PROBLEM)

        with pytest.raises(BlockingIOError):
            proxy.accept()
