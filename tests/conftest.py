import os

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.case import data_path
from benchmarks.data import public_files
from tests.service import service  # noqa: F401

TESTED_SETS = {"ccmknap", "formats", "orlib", "probportfolio", "sslp", "trigeiro"}

# Otherwise a test of a search whose kernels have just been edited would test the textbook MIP.
os.environ["CHANCECUT_COMPILE_FIRST"] = "1"

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """Number the bytes among parameters. They may be archives, which hold the time of their making."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def data():
    """The folder of public instances."""
    absent = {file.set_name for file in public_files() if not data_path(file.place).exists()}
    if lacking := " ".join(sorted(absent & TESTED_SETS)):
        pytest.skip(f"public instances are absent; run `python -m benchmarks.data {lacking}`")
    return data_path()
