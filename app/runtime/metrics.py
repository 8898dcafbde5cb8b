"""Prometheus metrics. With several processes, each counts into files that all of them read."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest, values
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector, mark_process_dead
from prometheus_client.registry import Collector

from app import __version__
from app.runtime.pools import UnavailableError
from app.runtime.service import Service
from engine.queries.fallbacks import QUERY_KINDS, QueryKind

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
_BUCKETS_S = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 30, 120)
_TRAFFIC_GAUGES = {
    "store_up": "Whether Redis answers.",
    "traffic_version": "The version of live traffic that queries see.",
    "worker_up": "Whether a worker holds this index's lease.",
    "worker_lag_seconds": "The age of the oldest change that is not yet published.",
    "worker_update_seconds": "How long the worker's last update took.",
    "patch_size_bytes": "The size of the published state.",
    "patch_shortcuts": "The shortcuts that the published state replaces.",
    "incidents": "Incidents in the published state.",
    "unmatched_incidents": "Stored incidents that match no road of this index.",
    "live_speeds": "Segments with a live speed.",
    "pending_changes": "Entries that wait in the stream.",
    "dead_letters": "Entries of the stream that were refused.",
}


def forget_process(pid: int, folder: Path) -> None:
    """Removes the gauges of a dead server process. Its counts stay, so that no counter falls."""
    with suppress(OSError):
        mark_process_dead(pid, str(folder))  # type: ignore[no-untyped-call]


class Metrics(Collector):
    """The metrics of one server process. With `shared_folder`, it reports the sum of all."""

    def __init__(self, service: Service, shared_folder: Path | None = None) -> None:
        self._service, self._registry = service, CollectorRegistry()
        own: CollectorRegistry | None = self._registry
        if shared_folder:
            # The library chooses how to keep values when it is imported, which is before a fork.
            os.environ[_FOLDER_VARIABLE] = str(shared_folder)
            values.ValueClass = values.MultiProcessValue()  # type: ignore[no-untyped-call]
            MultiProcessCollector(self._registry, str(shared_folder))  # type: ignore[no-untyped-call]
            own = None
        self._requests = Counter(
            "tideroute_requests",
            "Requests that have ended. Status 499 means that the client left first.",
            ("method", "route", "status"),
            registry=own,
        )
        self._durations = Histogram(
            "tideroute_request_duration_seconds",
            "From a request's headers to the end of its answer, queueing included.",
            ("method", "route", "algorithm"),
            registry=own,
            buckets=_BUCKETS_S,
        )
        answers = Counter(
            "tideroute_overlay_answers",
            "Answers asked of the overlay: legs of routes, cells of matrices, parts of profiles.",
            ("kind",),
            registry=own,
        )
        fallbacks = Counter(
            "tideroute_overlay_fallbacks",
            "Those of them that had to be searched again exactly, on the whole graph.",
            ("kind",),
            registry=own,
        )
        self._overlay = {
            kind: (answers.labels(kind), fallbacks.labels(kind)) for kind in QUERY_KINDS
        }
        summed: dict[str, Any] = {"registry": own, "multiprocess_mode": "livesum"}
        self._pending = Gauge(
            "tideroute_queue_requests", "Requests that run or wait.", ("queue",), **summed
        )
        capacity = Gauge("tideroute_queue_capacity", "How many may.", ("queue",), **summed)
        for pool in service.pools:
            capacity.labels(pool.name).set(pool.most_pending)
        Gauge("tideroute_processes", "Server processes.", **summed).set(1)
        self._series: dict[tuple[str, str, int, str], tuple[Counter, Histogram]] = {}
        self._registry.register(self)

    def count(self, method: str, route: str, status: int, algorithm: str, seconds: float) -> None:
        """Records a request that has ended."""
        key = method, route, status, algorithm
        if (series := self._series.get(key)) is None:
            series = self._series[key] = (
                self._requests.labels(method, route, status),
                self._durations.labels(method, route, algorithm),
            )
        series[0].inc()
        series[1].observe(seconds)

    def count_fallbacks(self, kind: QueryKind, answered: int, fell_back: int) -> None:
        """Records the engine's fallbacks. It is a listener of `FALLBACKS`, called on any thread."""
        if self._service.has_router:  # The queries with which a build tests an oracle do not count
            answers, fallbacks = self._overlay[kind]
            answers.inc(answered)
            if fell_back:
                fallbacks.inc(fell_back)

    def sample(self) -> None:
        """Updates the queues' gauges. Doing so now and then is cheaper than at each request."""
        for pool in self._service.pools:
            self._pending.labels(pool.name).set(pool.pending)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """Yields the gauges that are the same in all processes, and so need no shared files."""
        service, identity = self._service, ""
        with suppress(UnavailableError):
            identity = service.ready_router().info().get("identity", "unknown")
        yield _gauge("ready", "Whether queries are answered.", bool(identity))
        about = GaugeMetricFamily(
            "tideroute_info", "The release and the index.", labels=("version", "index")
        )
        about.add_metric((__version__, identity), 1)
        yield about
        is_affected = service.index_problem is not None
        yield _gauge("index_stale", "Whether a rebuilt index cannot be served yet.", is_affected)
        for name, value in (service.live.gauges() if service.live else {}).items():
            yield _gauge(name, _TRAFFIC_GAUGES[name], value)


def _gauge(name: str, meaning: str, value: float) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"tideroute_{name}", meaning, float(value))
