"""Live traffic in one server process."""

import asyncio
from contextlib import suppress
from typing import Any

from app import limits
from engine.incidents.values import time_text
from engine.router import Router
from workers.desk import Desk
from workers.follower import Follower
from workers.store.board import View
from workers.store.connection import Connection, StoreTimeoutError
from workers.store.formats import Position, StoreError

_NO_COUNTS = {"incidents": 0, "unmatched_incidents": 0, "live_speeds": 0}


class Live:
    """Follows the published state from the moment it is made."""

    def __init__(self, router: Router, redis_url: str) -> None:
        self._router, self._connection = router, Connection(redis_url)
        self._desk = Desk(router.index, self._connection)
        self._follower = Follower(router, self._connection)
        self.caught_up = self._follower.caught_up
        self._follower.start()

    @property
    def desk(self) -> Desk:
        self._refuse_if_stalled()
        return self._desk

    async def version_that_shows(self, position: Position) -> int | None:
        """None if some server process does not see the entry within the limit."""
        future = self._follower.when_visible(position)
        with suppress(TimeoutError):
            return await asyncio.wait_for(asyncio.wrap_future(future), limits.VISIBLE_WITHIN_S)
        return None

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
            "traffic_version": self._router.traffic_version,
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
