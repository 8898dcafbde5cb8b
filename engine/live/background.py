"""Runs work on the delays of the time just ahead in a background thread, so that no patch waits."""

import contextlib
import math
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

from engine.network.traffic.live_rules import Delays, LiveRules, delays_ahead, delays_between

Result = TypeVar("Result")
_RENEWAL_S = 600.0
_LOWEST_PRIORITY = 19


class Background(Generic[Result]):
    """Keeps the results of `work` current, by running it again as rules change and time passes.

    The work gets the delays, and a way to ask whether it is still wanted. It answers by vehicle.
    Results stay valid while rules are only added, and are dropped once one that they count on is
    lifted.
    """

    def __init__(self, work: Callable[[Delays, Callable[[], bool]], dict[str, Result]]) -> None:
        self._work = work
        self._thread = ThreadPoolExecutor(1, "tideroute-background", _yield_to_others)
        self._running: tuple[Delays, Future[dict[str, Result]]] | None = None
        self._is_wanted = True
        self.basis: Delays | None = None
        self.results: dict[str, Result] = {}

    @property
    def has_news(self) -> bool:
        return self._running is not None and self._running[1].done()

    def wait(self) -> None:
        if self._running is not None:
            self._running[1].result()

    def update(self, rules: LiveRules, now: float) -> float:
        """Collects finished work, and starts more if it is due.

        Returns when to call again at the latest.
        """
        if self._running is not None:
            delays, future = self._running
            self._is_wanted = _still_hold(delays, rules, now)
            if future.done():
                self._running = None
                if self._is_wanted:
                    self.basis, self.results = delays, future.result()
        if self.basis is not None and not _still_hold(self.basis, rules, now):
            self.basis, self.results = None, {}
        basis, wanted = self.basis, delays_ahead(rules, now)
        if len(wanted.segment) == 0:
            return float(rules.start[rules.start > now].min(initial=math.inf))
        if (
            basis
            and now < basis.start + _RENEWAL_S
            and basis.imply(delays_between(rules, now, basis.end))
        ):
            return basis.start + _RENEWAL_S
        if self._running is None:
            self._is_wanted = True
            self._running = wanted, self._thread.submit(self._work, wanted, self._goes_on)
        return now + _RENEWAL_S

    def _goes_on(self) -> bool:
        return self._is_wanted and threading.main_thread().is_alive()


def _still_hold(delays: Delays, rules: LiveRules, now: float) -> bool:
    is_current = delays.start <= now < delays.end
    return is_current and delays_between(rules, delays.start, delays.end).imply(delays)


def _yield_to_others() -> None:
    """Gives this thread the lowest priority."""
    if sys.platform == "linux":  # Elsewhere a priority is that of the whole process
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _LOWEST_PRIORITY)
