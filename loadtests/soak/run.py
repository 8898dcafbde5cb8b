"""The clients' threads, and the course of a run."""

import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from queue import Empty, SimpleQueue
from random import Random

from loadtests.service import draw_places
from loadtests.soak import memory
from loadtests.soak.client import RefusedError, ServiceClient
from loadtests.soak.deployment import Deployment, ManagedProcess, StuckError
from loadtests.soak.faults import Faults
from loadtests.soak.findings import Findings
from loadtests.soak.queries import SHARES, QuerySender
from loadtests.soak.traffic_writer import TrafficWriter, draw_segments

_SENDERS_PER_SERVICE = 2
_QUERY_PAUSE_S = 0.1
_CHANGE_PAUSE_S = 0.4
_CHECKED_SHARE = 0.25
_WARM_UP_SENDERS, _WARM_UP_QUERIES = 16, 30


class Load:
    """Sends queries and changes from background threads, while it is entered as a context."""

    def __init__(
        self, deployment: Deployment, findings: Findings, seed: int, places: int, segments: int
    ) -> None:
        self._deployment, self._findings, self._random = deployment, findings, Random(seed)
        self._stack, self._stop = ExitStack(), threading.Event()
        self._audits: SimpleQueue[Future[None]] = SimpleQueue()
        callers = [self._caller(service) for service in deployment.services]
        self._places = draw_places(callers[0].http, places)
        drawn = draw_segments(callers[0], self._places, self._random, segments)
        self._writer = TrafficWriter(callers, drawn, self._new_random(), findings)

    def __enter__(self) -> "Load":
        self._repeat(self._write_or_audit, _CHANGE_PAUSE_S)
        for service in self._deployment.services * _SENDERS_PER_SERVICE:
            self._repeat(partial(self._sender(service).ask_any, _CHECKED_SHARE), _QUERY_PAUSE_S)
        return self

    def __exit__(self, *error: object) -> None:
        self._stop.set()
        self._stack.close()

    def audit(self) -> None:
        """Runs the writer's audit between two changes, on the thread that makes them."""
        audit: Future[None] = Future()
        self._audits.put(audit)
        audit.result()

    def warm_up(self, service: ManagedProcess) -> None:
        """Sends many queries at once, to bring a service to its full memory.

        It keeps working memory for as many queries as ever ran together.
        """

        def send_queries(sender: QuerySender) -> None:
            for kind in self._random.choices(list(SHARES), k=_WARM_UP_QUERIES):
                with suppress(RefusedError):
                    sender.ask(kind, is_checked=kind != "isochrone")

        with ThreadPoolExecutor(_WARM_UP_SENDERS) as threads:
            list(
                threads.map(send_queries, [self._sender(service) for _ in range(_WARM_UP_SENDERS)])
            )

    def _write_or_audit(self) -> None:
        try:
            audit = self._audits.get_nowait()
        except Empty:
            self._writer.change_any()
            return
        try:
            self._writer.audit(self._deployment.settled_version)
        finally:
            audit.set_result(None)

    def _repeat(self, step: Callable[[], None], pause_s: float) -> None:
        def run() -> None:
            while not self._stop.wait(pause_s):
                try:
                    with suppress(RefusedError):
                        step()
                except StuckError as error:
                    self._findings.fail("no recovery", str(error))
                except Exception:  # noqa: BLE001 (such as an answer that lacks a field)
                    self._findings.fail("unexpected", traceback.format_exc())

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        self._stack.callback(thread.join)

    def _sender(self, service: ManagedProcess) -> QuerySender:
        return QuerySender(self._caller(service), self._places, self._new_random(), self._findings)

    def _caller(self, service: ManagedProcess) -> ServiceClient:
        caller = ServiceClient(service, self._deployment.redis, self._findings)
        self._stack.callback(caller.http.close)
        return caller

    def _new_random(self) -> Random:
        return Random(self._random.random())


def soak(
    deployment: Deployment, load: Load, findings: Findings, seconds: float, calm_s: float
) -> list[str]:
    """Injects faults with `calm_s` between them, and returns the report's lines on memory."""
    faults = Faults(deployment, findings)

    def rest() -> None:
        load.audit()
        time.sleep(calm_s)
        for part in deployment.parts:
            part.check_alive()

    # A kill would reset memory, so the time counts from when those are over.
    for fault in faults.opening():
        rest()
        fault()
    load.warm_up(deployment.services[0])
    began, later_faults = time.monotonic(), faults.others()
    with memory.sampling([*faults.long_lived, deployment.redis], seconds) as samples:
        rest()
        while time.monotonic() - began < seconds:
            next(later_faults)()
            rest()
    load.audit()
    findings.require(
        *(f"compared with Dijkstra: {kind}" for kind in SHARES),
        "compared routes that live traffic had changed",
        "changes checked by a trip",
        "incidents checked in a listing",
        "fault: kill -9 of Redis",
    )
    return [memory.check_flat(name, samples[name], findings) for name in samples]


def check_logs(deployment: Deployment, findings: Findings) -> None:
    for part in deployment.parts:
        if part.lives and b"Traceback" in part.log.read_bytes():
            findings.fail("traceback", f"See {part.log}.")
