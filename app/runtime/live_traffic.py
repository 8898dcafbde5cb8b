"""Live traffic in one server process."""

import asyncio
from typing import Any

from app import limits
from engine.live.incidents.values import time_text
from engine.router import Router
from workers.client.incidents import Desk
from workers.client.subscriber import Follower
from workers.store.connection import Connection, StoreTimeoutError
from workers.store.formats import Position, StoreError
from workers.store.published_state import Mark, View

_NO_COUNTS = {"incidents": 0, "unmatched_incidents": 0, "live_speeds": 0}


class Live:
    """Follows the published state from the moment it is made."""

    def __init__(self, router: Router, redis_url: str) -> None:
        self.router, self._connection = router, Connection(redis_url)
        self._desk = Desk(router.index, self._connection)
        self._follower = Follower(router, self._connection)
        self.caught_up, self.board = self._follower.caught_up, self._follower.board
        self.waiting = 0  # Requests with `wait=true`
        self._follower.start()

    @property
    def desk(self) -> Desk:
        self._refuse_if_stalled()
        return self._desk

    async def version_that_shows(self, position: Position) -> int | None:
        """None if some server process does not see the entry within the limit."""
        future = self._follower.when_visible(position)
        self.waiting += 1
        try:
            return await asyncio.wait_for(asyncio.wrap_future(future), limits.VISIBLE_WITHIN_S)
        except TimeoutError:
            return None
        finally:
            self.waiting -= 1

    def sees(self, position: Position) -> bool:
        """Whether every server process on this index sees the entry, or Redis has lost it."""
        view = self._follower.view
        future = self._follower.when_visible(min(position, view.head) if view else position)
        return not future.cancel()

    @property
    def has_worker(self) -> bool:
        return bool((view := self._follower.view) and view.has_worker)

    @property
    def server_count(self) -> int:
        return len(view.servers) if (view := self._follower.view) else 0

    @property
    def published(self) -> Mark:
        return view.published if (view := self._follower.view) else Mark()

    def figures(self) -> dict[str, float]:
        """From the last look at Redis. What only Redis knows is left out while it is down."""
        view, is_up = self._follower.view, not self._follower.outages.error
        figures: dict[str, float] = {
            "store_up": bool(view and is_up),
            "traffic_version": self.router.traffic_version,
        }
        if view is None:
            return figures
        update = view.report.get("update", {})
        counts = view.report.get("counts", _NO_COUNTS)
        figures |= {name: counts[name] for name in _NO_COUNTS} | {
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
        return figures | fresh if is_up else figures

    def obstacle(self) -> str:
        """Why this process does not see everything that is stored."""
        follower = self._follower
        if problem := follower.outages.error or follower.patch_problem:
            return str(problem)
        if follower.view is None:
            return "Redis has not answered yet."
        if follower.view.has_worker:
            return "The worker, or a server process, is still applying live traffic."
        address = self._connection.address
        return f"No worker is running yet for this index and the Redis at {address}."

    def status(self) -> dict[str, Any]:
        """Asks Redis, so it belongs on a thread."""
        view, problem, is_available = self._follower.view, self._follower.patch_problem, True
        try:
            self._refuse_if_stalled()
            view = self._follower.board.look()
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
        self._follower.close()

    def _refuse_if_stalled(self) -> None:
        """Each call would hold a thread until its own timeout, and the rest would queue."""
        if isinstance(error := self._follower.outages.error, StoreTimeoutError):
            raise StoreError(str(error))

    def _stall(self, view: View) -> str | None:
        return self.obstacle() if view.oldest_unpublished and not view.has_worker else None

    def _time(self, instant: float | None) -> str | None:
        return time_text(instant, self._desk.zone) if instant else None


def _lag_s(view: View) -> float:
    oldest = view.oldest_unpublished
    return round(max(view.now - oldest.instant, 0.001), 3) if oldest else 0.0
