"""Ends a query early once its client has gone."""

from contextvars import ContextVar
from typing import Protocol


class Caller(Protocol):
    """The client of the running query, as the server sets it in `caller`."""

    has_gone: bool
    spent_s: float  # On blocks of work, in CPU time


class AbandonedError(Exception):
    """The query was ended because its client has gone."""


caller: ContextVar[Caller | None] = ContextVar("caller", default=None)


def stop_if_abandoned() -> None:
    """Raises `AbandonedError` if the client has gone.

    Call it between two blocks of work, since a kernel cannot be interrupted.
    """
    if (current := caller.get()) is not None and current.has_gone:
        raise AbandonedError
