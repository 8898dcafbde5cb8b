"""Counts how often a query that the overlay should answer needs an exact search of the graph.

Such a fallback gives a right answer, only more slowly, so nothing in the answer shows it. Queries
that never use the overlay (exact ones, or those with preferences that it lacks) are not counted.

What counts as one answer depends on the kind:

- route: one search of one leg. Arrive-by searches a leg several times. A pair of `Router.eta` that
  the oracle does not answer is a leg too.
- matrix: one cell. Slices and profile matrices search plain matrices on the way, which count here.
- profile: one part of the departure window, for one leg or for one pair of a profile matrix.
"""

import threading
from collections.abc import Callable
from typing import Literal, NamedTuple, get_args

QueryKind = Literal["route", "matrix", "profile"]
QUERY_KINDS: tuple[QueryKind, ...] = get_args(QueryKind)
Listener = Callable[[QueryKind, int, int], None]


class FallbackCount(NamedTuple):
    """Of `answered` answers that were asked of the overlay, `fell_back` needed the graph."""

    answered: int = 0
    fell_back: int = 0


class FallbackCounter:
    """Sums up the fallbacks of all threads, and passes each addition on to its listeners."""

    def __init__(self) -> None:
        self._totals = dict.fromkeys(QUERY_KINDS, (0, 0))
        self._listeners: tuple[Listener, ...] = ()  # Replaced whole, so reading needs no lock
        self._lock = threading.Lock()

    def record(self, kind: QueryKind, answered: int, fell_back: int) -> None:
        if not answered:
            return
        with self._lock:
            answered_before, fell_back_before = self._totals[kind]
            self._totals[kind] = answered_before + answered, fell_back_before + fell_back
        for listener in self._listeners:
            listener(kind, answered, fell_back)

    def total(self, kind: QueryKind) -> FallbackCount:
        """Returns the counts since the process started."""
        return FallbackCount(*self._totals[kind])

    def add_listener(self, listener: Listener) -> None:
        """Has `listener(kind, answered, fell_back)` called with each addition to the counts.

        It runs on the thread that searched, so it must be quick and thread-safe.
        """
        with self._lock:
            self._listeners = (*self._listeners, listener)

    def remove_listener(self, listener: Listener) -> None:
        with self._lock:
            self._listeners = tuple(each for each in self._listeners if each != listener)


FALLBACKS = FallbackCounter()
