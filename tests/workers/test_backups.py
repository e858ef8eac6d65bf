"""Backups, restores and damaged data folders, through the real commands."""

import re
import shutil
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from redis import Redis

from app.cli.main import main
from benchmarks.serving import CHANCECUT, Served, environment, serving, until
from tests.puppet import COMMAND, body, get, running, submit
from tests.store import queue_one, running_store
from workers import datafiles
from workers.jobs import Jobs
from workers.problems import Problems
from workers.settings import StartError
from workers.store import Store


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """A data folder with one job and one problem, and a backup of it."""
    folder = tmp_path_factory.mktemp("stopped")
    with running_store(folder / "data") as url:
        queue_one(url)
        Problems(Store(url)).put("me", b"{}", 1000)
    assert main(["backup", str(folder / "backup"), "--data-dir", str(folder / "data")]) == 0
    return folder


@pytest.fixture
def data(stopped, tmp_path):
    return shutil.copytree(stopped / "data", tmp_path / "data", ignore=shutil.ignore_patterns("*.sock"))


def test_a_backup_under_load_restores_every_accepted_job(tmp_path, capsys):
    gate, backup, over, accepted = tmp_path / "gate", str(tmp_path / "backup"), threading.Event(), []
    with serving("--max-attempts", "1", workers=2, command=COMMAND) as served, ThreadPoolExecutor(2) as pool:

        def load():
            while not over.wait(0.01):
                accepted.append(submit(served, "finish"))

        def compact():
            with Redis.from_url(served.redis_url) as redis:
                while not over.wait(0.01):
                    if not redis.info("persistence")["aof_rewrite_in_progress"]:
                        redis.bgrewriteaof()

        done, busy = served.solve(body()), running(served, "wait", gate)
        problem_id = served.client.post("/problems", json={"problem": body()["problem"]}).json()["id"]
        work = [pool.submit(load), pool.submit(compact)]
        try:
            until(lambda: len(accepted) > 20)
            before = list(accepted)
            assert main(["backup", backup, "--data-dir", str(served.data_dir)]) == 0
        finally:
            over.set()
        for future in work:
            future.result()

    restored = Served(tmp_path, ["--workers", "1"], command=COMMAND)
    assert main(["restore", backup, "--data-dir", str(restored.data_dir)]) == 0
    written, read = re.findall(r"holds (\d+) jobs and 1 problem\.", capsys.readouterr().out)
    assert int(written) == int(read) >= len(before) + 2
    gate.touch()
    restored.start()
    try:
        assert get(restored, done["id"]) == done
        for job in (get(restored, job_id, wait=60) for job_id in [busy, *before]):
            assert job["result"] and job["result"]["objective"] == 3, job
        assert restored.solve({"problem_id": problem_id})["result"]["objective"] == 3
    finally:
        restored.stop()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda content: content[:-20], "is damaged, cut short"),
        (lambda content: content.replace(b"rq:queues", b"rq:queuez"), "is damaged, cut short"),
        (lambda content: b"{}", "is no backup"),
    ],
    ids=["short", "changed", "foreign"],
)
def test_a_spoilt_backup_restores_nothing(stopped, tmp_path, capsys, spoil, message):
    (tmp_path / "spoilt").write_bytes(spoil((stopped / "backup").read_bytes()))
    assert main(["restore", str(tmp_path / "spoilt"), "--data-dir", str(tmp_path / "new")]) == 1
    assert message in capsys.readouterr().err
    assert not datafiles.log_files(tmp_path / "new")

    assert main(["restore", str(stopped / "backup"), "--data-dir", str(tmp_path / "new")]) == 0
    assert "holds 1 job and 1 problem." in capsys.readouterr().out


def test_the_commands_refuse_what_would_lose_data(stopped, data, tmp_path, capsys):
    for command, path, folder, message in [
        ("restore", stopped / "backup", data, "is not empty"),
        ("backup", tmp_path / "backup", tmp_path / "mistyped", "holds no store"),
        ("backup", data / "backup", data, "lies in the data folder"),
    ]:
        assert main([command, str(path), "--data-dir", str(folder)]) == 1
        assert message in capsys.readouterr().err


def test_serve_refuses_a_snapshot_that_it_would_ignore(stopped, tmp_path):
    shutil.copy(stopped / "backup", tmp_path / "dump.rdb")
    command = [*CHANCECUT, "serve", "--port", "0", "--data-dir", str(tmp_path)]
    done = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=100)
    assert done.returncode == 1
    assert re.search(r"dump.rdb is a snapshot.*chancecut restore", done.stderr)


@pytest.mark.parametrize("begun", [b"", b"*1\r\n$5\r\nMULTI\r\n*3\r\n$3\r\nSET\r\n$9\r\nabc"])
def test_a_log_that_ends_in_zeros_loses_nothing(data, tmp_path, capsys, begun):
    with datafiles.log_files(data)[-1].open("ab") as file:
        file.write(begun + bytes(5000))
    assert main(["backup", str(tmp_path / "backup"), "--data-dir", str(data)]) == 0
    assert "holds 1 job and 1 problem." in capsys.readouterr().out
    with running_store(data) as url:
        queue_one(url)
    with running_store(data) as url:
        assert Jobs(Store(url)).count_queued() == 2


def test_the_advice_on_a_damaged_log_works(data, tmp_path, capsys):
    with datafiles.log_files(data)[-1].open("ab") as file:
        file.write(bytes(100) + b"the rest of a later block\r\n")

    with pytest.raises(StartError) as refusal, running_store(data):
        pass
    advice = str(refusal.value)

    assert "check-aof" not in advice
    subprocess.run(re.search("`(truncate .*)`", advice)[1], shell=True, check=True)
    assert main(["backup", str(tmp_path / "backup"), "--data-dir", str(data)]) == 0
    assert "holds 1 job and 1 problem." in capsys.readouterr().out
