"""Stochastic server location: the public instances, and generated ones of their shape."""

from benchmarks.case import Case
from benchmarks.two_stage import read_public
from chancecut.kinds.two_stage.generators import server_location

CASES = [
    Case(
        name="two-stage-5x25x100",
        title="`two_stage`, generated SSLP, 5 servers, 25 clients, 100 scenarios",
        make=lambda seed: server_location(5, 25, 100, seed=seed),
        target=20,
        quick=True,
    ),
    Case(
        name="two-stage-10x50x100",
        title="`two_stage`, generated SSLP, 10 servers, 50 clients, 100 scenarios",
        make=lambda seed: server_location(10, 50, 100, seed=seed),
        target=20,
    ),
    # There is one public instance of each size, so the "seed" is the number of scenarios.
    Case(
        name="two-stage-siplib",
        title="`two_stage`, SIPLIB sslp_10_50 with 100 scenarios and more",
        make=lambda scenarios: read_public(f"sslp/sslp_10_50_{scenarios}"),
        target=20,
        seeds=(100, 500, 1000, 2000),
    ),
]
