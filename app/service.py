"""What one server process holds: the router once it is ready, and the threads that query it."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from app import limits
from app.queries.requests import Query
from engine.errors import TiderouteError
from engine.threads import core_count

if TYPE_CHECKING:
    from engine.router import Router


class UnavailableError(TiderouteError):
    """The same request can succeed later."""

    code = "unavailable"


class OverloadedError(UnavailableError):
    code = "overloaded"


class QueryPool:
    """Threads with a bounded queue. Only the event loop calls it, so counting needs no lock."""

    def __init__(self, name: str, threads: int, most_pending: int) -> None:
        self._executor = ThreadPoolExecutor(threads, thread_name_prefix=name)
        self._most_pending = most_pending
        self.pending = 0

    async def answer(self, query: Query, router: "Router") -> bytes:
        if self.pending >= self._most_pending:
            raise OverloadedError("Too many queries are waiting. Send fewer at a time, and retry.")
        self.pending += 1
        try:
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(self._executor, query.answer, router)
        finally:
            self.pending -= 1

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)


class Service:
    """Long queries have threads of their own, so that short ones never queue behind them."""

    def __init__(self, threads: int | None = None) -> None:
        threads = threads or max(2, core_count())
        self.short_queries = QueryPool("short-query", threads, limits.SHORT_QUERIES_PENDING)
        self.long_queries = QueryPool("long-query", threads, limits.LONG_QUERIES_PENDING)
        self._router: Router | None = None

    def make_ready(self, router: "Router") -> None:
        self._router = router

    def ready_router(self) -> "Router":
        if self._router is None:
            raise UnavailableError(
                "The service is still preparing its index and kernels. "
                "Retry once /readyz answers 200."
            )
        return self._router

    async def answer(self, query: Query) -> bytes:
        pool = self.short_queries if query.is_short else self.long_queries
        return await pool.answer(query, self.ready_router())

    def close(self) -> None:
        self.short_queries.close()
        self.long_queries.close()
