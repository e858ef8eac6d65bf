"""A service carries on with the data folder of an earlier release."""

import tarfile
from pathlib import Path

import pytest

from benchmarks.serving import Served

# Release 0.1.0 was killed while one job ran and four waited. Never change this file.
FOLDER_1 = Path(__file__).parent / "data_version_1.tar.gz"
RUNNING, BEST_SO_FAR = "06636404a79b8368ecc8bb62e6b3bad2", 0.89105843
QUEUED_SOLVES = {
    "06636404a7ee76b78bd132dd16e1d1dd": 225,  # tpmc
    "06636404a82e214d764b58bf34ab5ac5": 11.5,  # a stored ccp
    "06636404a898bc14c7a5c40d85255a44": 6,  # frontier
}
QUEUED_SEPARATION = "06636404a91334aba7bf0ec2eedfe397"


def test_the_running_and_queued_jobs_of_the_first_release_finish(tmp_path):
    served = Served(tmp_path, ["--workers", "1"])
    served.data_dir.mkdir(mode=0o700)
    with tarfile.open(FOLDER_1) as archive:
        for member in archive:
            (served.data_dir / member.name).parent.mkdir(exist_ok=True)
            (served.data_dir / member.name).write_bytes(archive.extractfile(member).read())
    try:
        served.start()
        jobs = {
            job_id: served.client.get(f"/jobs/{job_id}", params={"wait": 60}).json()
            for job_id in (RUNNING, *QUEUED_SOLVES, QUEUED_SEPARATION)
        }
        log = served.client.get(f"/jobs/{RUNNING}/log").text
    finally:
        served.client.close()
        served.stop()

    assert {job["state"] for job in jobs.values()} == {"finished"}
    assert "attempt 2 starts from the last solution" in log
    assert jobs[RUNNING]["result"]["objective"] <= BEST_SO_FAR
    assert {key: jobs[key]["result"]["objective"] for key in QUEUED_SOLVES} == pytest.approx(QUEUED_SOLVES)
    assert jobs[QUEUED_SEPARATION]["result"]["cuts"][0]["text"] == "x[0] + 5 z[4] >= 14"
