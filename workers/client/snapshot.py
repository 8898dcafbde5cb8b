"""Live traffic as it is now, for a job that keeps one version from start to end."""

import time
from contextlib import closing

from workers.store.connection import Connection
from workers.store.formats import StoreError
from workers.store.published_state import Board

PATIENCE_S = 30.0
_POLL_S = 0.05
_REDIS_TIMEOUT_S = 15  # Enough to fetch a large patch over a slow network


def published_traffic(redis_url: str, identity: str) -> bytes | None:
    """The encoded state that covers everything stored so far. None if nothing is in force."""
    with closing(Connection(redis_url, _REDIS_TIMEOUT_S)) as connection:
        board, deadline = Board(connection, identity), time.monotonic() + PATIENCE_S
        view = board.look()
        stored = view.head
        while time.monotonic() < deadline:
            if view.published.version and view.published.position >= stored:
                mark, patch = board.fetch()
                if patch and mark.position >= stored:
                    return patch
            if view.is_empty and (view.has_worker or view.servers):
                return None
            if not view.has_worker:
                raise StoreError(
                    f"No worker is running for this index and the Redis at {connection.address}. "
                    "Give the index and the Redis URL of a running service."
                )
            time.sleep(_POLL_S)
            view = board.look()
    raise StoreError(
        f"The worker has not applied the stored live traffic within {PATIENCE_S:g} s. "
        "/v1/traffic shows its lag; try again once that is 0."
    )
