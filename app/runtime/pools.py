"""Thread pools whose queues are bounded in length and in waiting time."""

import asyncio
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import Context, copy_context
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any, TypeVar

from app.observability.request_context import current_request
from app.queries import limits
from engine.errors import TiderouteError

Result = TypeVar("Result")

QUICK_S = 0.02
QUICK_RUNS_NEEDED = 32


class UnavailableError(TiderouteError):
    """The service cannot answer now. The same request can succeed later."""

    code = "unavailable"


class OverloadedError(UnavailableError):
    """A queue is full, or the request has waited too long in it."""

    code = "overloaded"


def waited_too_long() -> OverloadedError:
    return OverloadedError(
        f"The request waited {limits.QUEUE_WAIT_S:g} s for its turn. Send fewer at once, and retry."
    )


@dataclass(slots=True)
class _Job:
    future: asyncio.Future[Any]
    context: Context
    call: tuple[Any, ...]  # Empty once nobody waits for it
    has_begun: bool = False


class Pool:
    """Runs blocking work for the event loop on up to `threads` threads.

    Only the event loop calls it, so counting needs no lock.
    """

    def __init__(self, name: str, threads: int, most_pending: int, niceness: int = 0) -> None:
        self.name, self.most_pending, self.pending = name, most_pending, 0
        self._most_threads, self._niceness = threads, niceness
        self._threads = self._unfinished = 0
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()

    def check_room(self) -> None:
        if self.pending >= self.most_pending:
            raise OverloadedError("Too many requests are waiting. Send fewer at once, and retry.")

    @contextmanager
    def admitted(self) -> Iterator[None]:
        """Holds a place in the queue, for a request that calls `run_admitted` several times."""
        self.check_room()
        self.pending += 1
        try:
            yield
        finally:
            self.pending -= 1

    async def run(self, work: Callable[..., Result], *arguments: object) -> Result:
        """Runs `work` on a thread and returns its result, or raises `OverloadedError`."""
        self.check_room()
        self.pending += 1
        try:
            return await self.run_admitted(work, *arguments)
        finally:
            self.pending -= 1

    async def run_admitted(self, work: Callable[..., Result], *arguments: object) -> Result:
        """Runs `work` on a thread, for a request that already holds a place in the queue."""
        loop, timer = asyncio.get_running_loop(), None
        job = _Job(loop.create_future(), copy_context(), (work, *arguments))
        self._unfinished += 1
        if self._unfinished > self._most_threads:
            timer = loop.call_later(limits.QUEUE_WAIT_S, _shed, job)
        elif self._unfinished > self._threads:
            self._threads += 1
            threading.Thread(target=self._work, name=self.name, daemon=True).start()
        self._jobs.put(job)
        try:
            result: Result = await job.future
            return result
        finally:
            job.call = ()
            if timer:
                timer.cancel()
            # An error's traceback holds this frame, and the cycle would keep a large body alive.
            del job

    def close(self) -> None:
        for _ in range(self._threads):
            self._jobs.put(None)

    def _work(self) -> None:
        _lower_priority(self._niceness)
        while self._do(self._jobs.get()):
            pass

    def _do(self, job: _Job | None) -> bool:
        if job is None:
            return False
        job.has_begun = True
        future, result, failure = job.future, None, None
        try:
            if call := job.call:
                result = job.context.run(*call)
        except BaseException as error:  # noqa: BLE001 (it is raised again on the loop)
            failure = _deliverable(error)
        with suppress(RuntimeError):  # The loop has closed
            future.get_loop().call_soon_threadsafe(self._finish, future, result, failure)
        del job, future, failure
        return True

    def _finish(
        self, future: asyncio.Future[Any], result: object, failure: Exception | None
    ) -> None:
        self._unfinished -= 1
        if future.done():
            return
        if failure is None:
            future.set_result(result)
        else:
            future.set_exception(failure)


class QuickPool(Pool):
    """A pool that runs a lone request on the event loop, as long as recent work has been quick.

    A short route can take less time than the way to a thread and back.
    """

    _quick_runs = 0

    async def run(self, work: Callable[..., Result], *arguments: object) -> Result:
        if self._quick_runs >= QUICK_RUNS_NEEDED and current_request.get().is_alone:
            return self._timed(work, arguments)
        return await super().run(self._timed, work, arguments)

    def _timed(self, work: Callable[..., Result], arguments: tuple[object, ...]) -> Result:
        began = time.perf_counter()
        try:
            return work(*arguments)
        finally:  # Threads may lose each other's counts, which only delays the shortcut
            if time.perf_counter() - began > QUICK_S:
                self._quick_runs = 0
            elif self._quick_runs < QUICK_RUNS_NEEDED:
                self._quick_runs += 1


def _deliverable(error: BaseException) -> Exception:
    """Wraps an error that a future cannot carry: StopIteration, or a Rust library's panic."""
    if isinstance(error, Exception) and not isinstance(error, StopIteration):
        return error
    failure = RuntimeError("The work ended abruptly.")
    failure.__cause__ = error
    return failure


def _shed(job: _Job) -> None:
    """Refuses a job that is still waiting for a thread."""
    if not job.has_begun and not job.future.done():
        job.call = ()
        job.future.set_exception(waited_too_long())


def _lower_priority(niceness: int) -> None:
    """Lowers this thread's priority on Linux. Threads that it starts inherit that."""
    if niceness and sys.platform == "linux":
        with suppress(OSError):
            os.nice(niceness)
