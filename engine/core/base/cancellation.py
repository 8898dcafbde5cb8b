"""Ending a query early, once nobody waits for its answer."""

from contextvars import ContextVar
from typing import Protocol


class Caller(Protocol):
    has_gone: bool
    spent_s: float  # On blocks of work, in CPU time


class AbandonedError(Exception):
    """The caller has gone."""


caller: ContextVar[Caller | None] = ContextVar("caller", default=None)


def stop_if_abandoned() -> None:
    """Belongs between two blocks of work, since a kernel cannot be interrupted."""
    if (current := caller.get()) is not None and current.has_gone:
        raise AbandonedError
