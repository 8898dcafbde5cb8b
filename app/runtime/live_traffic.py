"""Live traffic in one server process."""

import asyncio
from typing import Any

from app.queries import limits
from engine.live.incidents.values import time_text
from engine.router import Router
from workers.client.incidents import IncidentClient
from workers.client.subscriber import Subscriber
from workers.store.connection import Connection, StoreTimeoutError
from workers.store.formats import Position, StoreError
from workers.store.published_state import StoreView, Watermark

_NO_COUNTS = {"incidents": 0, "unmatched_incidents": 0, "live_speeds": 0}


class LiveTraffic:
    """One index's link to Redis: writes changes, and keeps its router on the published state.

    It starts following as soon as it is made.
    """

    def __init__(self, router: Router, redis_url: str) -> None:
        self.router, self._connection = router, Connection(redis_url)
        self._incident_client = IncidentClient(router.index, self._connection)
        self._subscriber = Subscriber(router, self._connection)
        self.caught_up, self.state_store = self._subscriber.caught_up, self._subscriber.state_store
        self.waiting = 0  # Requests with `wait=true`
        self._subscriber.start()

    @property
    def incident_client(self) -> IncidentClient:
        self._refuse_if_stalled()
        return self._incident_client

    async def wait_until_visible(self, position: Position) -> int | None:
        """Waits until all server processes see an entry, and returns the version that has it.

        Returns None if that takes longer than the limit.
        """
        future = self._subscriber.when_visible(position)
        self.waiting += 1
        try:
            return await asyncio.wait_for(asyncio.wrap_future(future), limits.VISIBLE_WITHIN_S)
        except TimeoutError:
            return None
        finally:
            self.waiting -= 1

    def sees(self, position: Position) -> bool:
        """Whether every server process on this index sees the entry, or Redis has lost it."""
        view = self._subscriber.view
        future = self._subscriber.when_visible(min(position, view.head) if view else position)
        return not future.cancel()

    @property
    def has_worker(self) -> bool:
        return bool((view := self._subscriber.view) and view.has_worker)

    @property
    def server_count(self) -> int:
        return len(view.servers) if (view := self._subscriber.view) else 0

    @property
    def published(self) -> Watermark:
        return view.published if (view := self._subscriber.view) else Watermark()

    def gauges(self) -> dict[str, float]:
        """Returns the values for /metrics, from the last poll of Redis.

        What only Redis knows is left out while it is down.
        """
        view, is_up = self._subscriber.view, not self._subscriber.outages.error
        gauges: dict[str, float] = {
            "store_up": bool(view and is_up),
            "traffic_version": self.router.traffic_version,
        }
        if view is None:
            return gauges
        update = view.report.get("update", {})
        counts = view.report.get("counts", _NO_COUNTS)
        gauges |= {name: counts[name] for name in _NO_COUNTS} | {
            "worker_update_seconds": update.get("duration_s", 0),
            "patch_size_bytes": update.get("size_bytes", 0),
            "patch_shortcuts": update.get("shortcuts", 0),
        }
        fresh = {
            "worker_up": view.has_worker,
            "worker_lag_seconds": _lag_s(view),
            "pending_changes": view.pending,
            "dead_letters": view.dead_letters,
        }
        return gauges | fresh if is_up else gauges

    def why_behind(self) -> str:
        """Says why this process does not yet see everything that is stored."""
        subscriber = self._subscriber
        if problem := subscriber.outages.error or subscriber.patch_problem:
            return str(problem)
        if subscriber.view is None:
            return "Redis has not answered yet."
        if subscriber.view.has_worker:
            return "The worker, or a server process, is still applying live traffic."
        address = self._connection.address
        return f"No worker is running yet for this index and the Redis at {address}."

    def status(self) -> dict[str, Any]:
        """Returns the answer of /v1/traffic. It waits for Redis, so call it off the event loop."""
        view, problem, is_available = self._subscriber.view, self._subscriber.patch_problem, True
        try:
            self._refuse_if_stalled()
            view = self._subscriber.state_store.poll()
        except StoreError as error:
            problem, is_available = str(error), False
        fresh = view if is_available else None
        return {
            "traffic_version": self.router.traffic_version,
            "store": "available" if is_available else "unavailable",
            "problem": problem or (fresh and self._stall(fresh)),
            **(view.report if view else {}).get("counts", _NO_COUNTS),
            "pending": fresh and fresh.pending,
            "dead_letters": fresh and fresh.dead_letters,
            "worker": {
                "alive": fresh and fresh.has_worker,
                "last_heartbeat": self._time(view.last_heartbeat if view else None),
                "lag_s": fresh and _lag_s(fresh),
                "last_update": view and view.report.get("update"),
            },
        }

    def close(self) -> None:
        self._subscriber.close()

    def _refuse_if_stalled(self) -> None:
        """Fails at once while Redis does not answer.

        Otherwise each call would hold a thread until its own timeout, and the rest would queue.
        """
        if isinstance(error := self._subscriber.outages.error, StoreTimeoutError):
            raise StoreError(str(error))

    def _stall(self, view: StoreView) -> str | None:
        return self.why_behind() if view.oldest_unpublished and not view.has_worker else None

    def _time(self, instant: float | None) -> str | None:
        return time_text(instant, self._incident_client.zone) if instant else None


def _lag_s(view: StoreView) -> float:
    oldest = view.oldest_unpublished
    return round(max(view.now - oldest.instant, 0.001), 3) if oldest else 0.0
