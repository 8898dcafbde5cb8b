"""Runs blocks of work on all cores. Kernels release the GIL, so threads suffice."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar, copy_context
from typing import TypeVar

from engine.core.base.cancellation import caller, stop_if_abandoned

Task = TypeVar("Task")
Result = TypeVar("Result")

SMALL_QUERY_S = 0.1


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _FairSemaphore:
    """A semaphore that admits threads in order of arrival.

    Python's own lets the thread that has just left straight back in.
    """

    def __init__(self, count: int) -> None:
        self._free, self._lock = count, threading.Lock()
        self._waiting: deque[threading.Event] = deque()

    @contextmanager
    def taken(self) -> Iterator[None]:
        turn = threading.Event()
        with self._lock:
            if self._free:
                self._free -= 1
                turn.set()
            else:
                self._waiting.append(turn)
        turn.wait()
        try:
            yield
        finally:
            with self._lock:
                if self._waiting:
                    self._waiting.popleft().set()
                else:
                    self._free += 1


_cores = _FairSemaphore(core_count())
_is_in_block: ContextVar[bool] = ContextVar("is_in_block", default=False)


def _run_block(work: Callable[[Task], Result], task: Task) -> Result:
    """Runs one block, after waiting for a free core if it belongs to a server's large query.

    With more threads than cores, one that holds the GIL is often paused, and every route with it.
    """
    current, began = caller.get(), time.thread_time()
    if current is None or _is_in_block.get():
        stop_if_abandoned()
        return work(task)
    _is_in_block.set(True)
    with _cores.taken() if current.spent_s > SMALL_QUERY_S else nullcontext():
        stop_if_abandoned()
        result = work(task)
    current.spent_s += time.thread_time() - began
    return result


def on_all_cores(work: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
    """Runs `work` on each task, and yields the results in the order of the tasks.

    An error, an interrupt or a client that has gone drops the tasks that have not begun.
    """
    context = copy_context()

    def run(task: Task) -> Result:
        return context.copy().run(_run_block, work, task)

    if len(tasks) <= 1:
        yield from map(run, tasks)
        return
    pool = ThreadPoolExecutor(min(core_count(), len(tasks)), "tideroute-kernel")
    try:
        yield from pool.map(run, tasks)
    finally:
        pool.shutdown(cancel_futures=True)
