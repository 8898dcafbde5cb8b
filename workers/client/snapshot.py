"""Fetches live traffic once, for a job that keeps one version from start to end."""

import time
from contextlib import closing

from workers.store.connection import Connection
from workers.store.formats import StoreError
from workers.store.published_state import PublishedStateStore

TIMEOUT_S = 30.0
_POLL_S = 0.05
_REDIS_TIMEOUT_S = 15  # Enough to fetch a large patch over a slow network


def published_traffic(redis_url: str, identity: str) -> bytes | None:
    """Waits for the published state to cover all stored changes, and returns it encoded.

    Returns None if nothing is in force.
    """
    with closing(Connection(redis_url, _REDIS_TIMEOUT_S)) as connection:
        state_store, deadline = (
            PublishedStateStore(connection, identity),
            time.monotonic() + TIMEOUT_S,
        )
        view = state_store.poll()
        stored = view.head
        while time.monotonic() < deadline:
            if view.published.version and view.published.position >= stored:
                watermark, patch = state_store.fetch()
                if patch and watermark.position >= stored:
                    return patch
            if view.is_empty and (view.has_worker or view.servers):
                return None
            if not view.has_worker:
                raise StoreError(
                    f"No worker is running for this index and the Redis at {connection.address}. "
                    "Give the index and the Redis URL of a running service."
                )
            time.sleep(_POLL_S)
            view = state_store.poll()
    raise StoreError(
        f"The worker has not applied the stored live traffic within {TIMEOUT_S:g} s. "
        "/v1/traffic shows its lag; try again once that is 0."
    )
