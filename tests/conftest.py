import pytest
from hypothesis import HealthCheck, settings

from benchmarks.case import data_path
from tests.service import service  # noqa: F401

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
    if not data_path().is_dir():
        pytest.skip(f"no public instances at {data_path()}; set CHANCECUT_DATA")
    return data_path()
