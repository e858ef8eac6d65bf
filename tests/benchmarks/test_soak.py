from benchmarks.soak import Known, soak
from tests.puppet import body, puppet_service


def test_a_short_soak_loses_nothing_and_notices_a_wrong_optimum():
    right, wrong = (Known(body()["problem"], "optimal", objective) for objective in (3, 3.01))

    with puppet_service("--max-attempts", "50", workers=2) as served:
        report = soak(served, [right, wrong], jobs=150, clients=10, kill_seconds=1, seconds=120)

    assert 0 < report["faults"].pop("wrong") < 150
    assert report["faults"] == {"lost": 0, "failed": 0, "changed": 0, "doubled": 0}
    assert 0 < report["faults after the restore"].pop("wrong") < report["jobs accepted before the backup"]
    assert report["faults after the restore"] == {"lost": 0, "failed": 0, "changed": 0}
