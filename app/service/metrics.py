"""Prometheus metrics. Those of jobs come from the store, and so cover every worker."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from redis import RedisError

from workers.jobs import Jobs

BUCKETS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)


class Metrics(Collector):
    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        self._requests = Counter(
            "chancecut_requests", "Replies sent.", ["method", "route", "status"], registry=self.registry
        )
        self._seconds = Histogram(
            "chancecut_request_seconds", "Time to reply.", ["route"], buckets=BUCKETS, registry=self.registry
        )

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(route).observe(seconds)

    def collect(self) -> Iterator[Metric]:
        try:
            figures = list(self._read_store())
        except RedisError:
            figures = []
        yield GaugeMetricFamily("chancecut_store_up", "Whether the store answers.", float(bool(figures)))
        yield from figures

    def _read_store(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("chancecut_workers", "Live workers.", self._jobs.store.count_workers())
        yield GaugeMetricFamily("chancecut_jobs_queued", "Jobs that wait.", self._jobs.count_queued())
        yield GaugeMetricFamily("chancecut_jobs_running", "Jobs that run.", self._jobs.count_running())
        totals = self._jobs.totals()
        ended = CounterMetricFamily("chancecut_jobs_ended", "Jobs that ended.", labels=["kind", "outcome"])
        for name, count in sorted(totals.items()):
            if name.startswith("ended:"):
                ended.add_metric(name.split(":")[1:], count)
        yield ended
        yield CounterMetricFamily(
            "chancecut_job_retries", "Jobs put back in the queue.", totals.get("retries", 0)
        )
        yield CounterMetricFamily(
            "chancecut_job_seconds", "Run time of ended jobs.", totals.get("seconds", 0)
        )
