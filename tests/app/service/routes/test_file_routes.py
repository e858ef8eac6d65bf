import gzip
import re
from pathlib import Path

import pytest

from chancecut.files.model_files import read_model
from tests.chancecut.files.smps.test_reader import CORE, DEMAND, TIME
from tests.service import service  # noqa: F401

EXAMPLES = Path(__file__).parents[4] / "examples"


@pytest.fixture
def http(service):  # noqa: F811
    return service.client


def form(*paths):
    return [("files", (path.name, path.read_bytes())) for path in paths]


def test_tables_are_uploaded_solved_and_downloaded_by_name(http):
    stored = http.post("/problems", files=form(*(EXAMPLES / "markets").iterdir()))
    assert (stored.status_code, stored.json()["kind"]) == (201, "tpmc")
    job = http.post("/solve?wait=60", json={"problem_id": stored.json()["id"]}).json()
    assert job["result"]["solution"]["labelled"]["rejected"] == ["Zürich"]
    download = http.get(f"/jobs/{job['id']}/result.csv")
    assert "shipments,South,Turin,25" in download.text
    assert download.headers["content-type"].startswith("text/csv")


def test_a_gzipped_model_file_gives_a_frontier_and_an_export(http):
    content = gzip.compress((EXAMPLES / "depots.lp").read_bytes())
    named = {"problem_id": http.post("/problems?filename=depots.lp.gz", content=content).json()["id"]}
    job = http.post("/frontier?wait=60", json={**named, "risks": [0, 0.25]}).json()
    assert [point["objective"] for point in job["result"]["solution"]["points"]] == [235, 190]
    exported = read_model(http.post("/export", json={**named, "format": "lp"}).text, "lp")
    assert exported.names[:2] == ["east", "west"]
    assert abs(exported.matrix).max() < 1000
    refusal = http.post("/frontier", json={**named, "risks": [5]})
    assert (refusal.status_code, refusal.json()["errors"][0]["pointer"]) == (422, "/risks/0")


@pytest.mark.parametrize(
    ("request_parts", "message"),
    [
        ({"files": form(EXAMPLES / "portfolio" / "model.json")}, "was not sent"),
        ({"files": form(EXAMPLES / "depots.lp") * 2}, "a name of its own"),
        ({"files": form(EXAMPLES / "depots.lp"), "data": {"note": "hello"}}, "must be a file"),
        ({"content": b"hello", "headers": {"Content-Type": "multipart/form-data"}}, "malformed"),
        ({"content": b"hello", "headers": {"Content-Type": "multipart/form-data; boundary=x"}}, "malformed"),
        ({"content": b"min\n x\nst\n x >=\nend", "params": {"filename": "a.lp"}}, "a.lp: .*line"),
    ],
)
def test_bad_uploads_are_422(http, request_parts, message):
    reply = http.post("/problems", **request_parts)
    assert reply.status_code == 422
    assert re.search(message, reply.json()["errors"][0]["detail"])


def test_smps_files_are_sampled_and_the_result_says_so(http):
    texts = {"a.cor": CORE, "a.tim": TIME, "a.sto": f"STOCH\n{DEMAND}\nENDATA\n"}
    files = [("files", (name, text.encode())) for name, text in texts.items()]
    stored = http.post("/problems?sample=7&sample_seed=3", files=files).json()
    result = http.post("/solve?wait=60", json={"problem_id": stored["id"]}).json()["result"]
    assert len(result["solution"]["y"]) == 7 and "sample of 7" in result["warnings"][0]
    for query, message in (
        ("sample=many", "whole number"),
        ("sample=0", "at least 1"),
        ("sample_seed=1", "its size"),
    ):
        refusal = http.post(f"/problems?{query}", files=files)
        assert refusal.status_code == 422 and message in refusal.text
