"""What one server process holds: the router once it is ready, and the threads that query it."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, TypeVar

from app.queries import limits
from app.queries.requests import TripQuery
from app.runtime.pools import OverloadedError, Pool, QuickPool, UnavailableError, waited_too_long
from engine.core.base.threads import core_count
from workers.store.formats import Position, StoreError

if TYPE_CHECKING:
    from app.runtime.live_traffic import LiveTraffic
    from engine.router import Router
    from workers.client.incidents import IncidentClient

Result = TypeVar("Result")

TRAFFIC_THREADS = 4
MOST_SCRAPES_PENDING = 64
SMALL_MATRICES_AT_ONCE = 2  # Each uses all cores
_PREPARING = "The service is still preparing its index and kernels."
_RETRY = "Retry once /readyz answers 200."


class Service:
    """The router, the live traffic and the thread pools that all routes share.

    Each kind of work has its own pool, and the longer kinds run at a lower priority.
    """

    def __init__(self, threads: int | None = None) -> None:
        matrix_threads = threads or limits.LARGE_ANSWERS_AT_ONCE + SMALL_MATRICES_AT_ONCE
        threads = threads or max(2, core_count())
        self.short_queries = QuickPool("short", threads, limits.SHORT_QUERIES_PENDING)
        self.long_queries = Pool("long", threads, limits.LONG_QUERIES_PENDING, niceness=5)
        self.matrices = Pool("matrix", matrix_threads, limits.MATRICES_PENDING, niceness=10)
        large = limits.LARGE_ANSWERS_AT_ONCE
        self.encoding = Pool("encoding", large, large, niceness=10)
        self.parsing = Pool("parsing", 1, limits.MATRICES_PENDING, niceness=5)
        self._traffic = Pool("traffic", TRAFFIC_THREADS, limits.TRAFFIC_REQUESTS_PENDING)
        self.status = Pool("status", 2, limits.TRAFFIC_REQUESTS_PENDING)
        self.scrapes = Pool("metrics", 1, MOST_SCRAPES_PENDING)
        queries = self.short_queries, self.long_queries, self.matrices
        self.pools = *queries, self.parsing, self._traffic, self.status, self.scrapes
        self.held_bytes = 0
        self._large_answers = asyncio.Semaphore(limits.LARGE_ANSWERS_AT_ONCE)
        self._router: Router | None = None
        self.live: LiveTraffic | None = None
        self.other_live: LiveTraffic | None = (
            None  # Around a switch: of an index that others may serve
        )
        self.index_problem: str | None = None  # Why a rebuilt index is not served
        self.closed = threading.Event()

    @property
    def has_router(self) -> bool:
        return self._router is not None

    def make_ready(self, router: "Router") -> None:
        self._router = router

    def switch(self, router: "Router", live: "LiveTraffic") -> None:
        """Moves new requests to another index. Those that have begun keep the old one."""
        self._router, self.live, self.other_live = router, live, self.live
        self.index_problem = None

    def ready_router(self) -> "Router":
        """Returns the router, or raises `UnavailableError` with what is not ready yet."""
        if self._router is None:
            raise UnavailableError(f"{_PREPARING} {_RETRY}")
        if self.live and not self.live.caught_up.is_set():
            why_behind = self.live.why_behind()
            raise UnavailableError(f"Stored incidents are not applied yet. {why_behind} {_RETRY}")
        return self._router

    def live_traffic(self) -> "LiveTraffic":
        if self.live is None:
            raise UnavailableError(f"{_PREPARING} {_RETRY}")
        return self.live

    async def with_incident_client(self, work: Callable[["IncidentClient"], Result]) -> Result:
        """Runs `work` with the incident client on a thread. A failure of Redis becomes a 503."""
        live = self.live_traffic()
        try:
            return await self._traffic.run(lambda: work(live.incident_client))
        except StoreError as error:
            raise UnavailableError(f"{error} Send the request again later.") from None

    async def wait_until_visible(self, position: Position) -> int | None:
        """Waits until all server processes see an entry, and returns the version that has it.

        During a reload it waits for both indexes. Returns None if that takes longer than the limit.
        """
        lives = {self.live_traffic()}
        if (other := self.other_live) and other.has_worker:
            lives |= {other, self.live_traffic()}  # The switch may have come in between
        versions = await asyncio.gather(*(live.wait_until_visible(position) for live in lives))
        return None if None in versions else min(filter(None, versions), default=0)

    async def answer(self, query: TripQuery) -> bytes:
        """Runs a query in the pool for its kind, and returns its JSON."""
        pool: Pool = self.short_queries
        if not query.is_short:
            pool = self.matrices if query.is_bulk else self.long_queries
        return await pool.run(query.answer, self.ready_router())

    def reserve_body_bytes(self, size: int, held_before: int) -> None:
        """Counts `size` more bytes of a large body, or refuses them. A lone body always fits."""
        if self.held_bytes > held_before and self.held_bytes + size > limits.BODY_BYTES_PENDING:
            raise OverloadedError("Too many large requests are waiting. Send fewer, and retry.")
        self.held_bytes += size

    @asynccontextmanager
    async def turn_for_large_answer(self) -> AsyncIterator[None]:
        """Waits until a large answer may be computed.

        This bounds the memory of answers, however many clients ask and however slowly they read.
        """
        try:
            async with asyncio.timeout(limits.QUEUE_WAIT_S):
                await self._large_answers.acquire()
        except TimeoutError:
            raise waited_too_long() from None
        try:
            yield
        finally:
            self._large_answers.release()

    def close(self) -> None:
        self.closed.set()
        for pool in (*self.pools, self.encoding):
            pool.close()
        for live in (self.live, self.other_live):
            if live:
                live.close()
