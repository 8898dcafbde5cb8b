"""Lower bounds on travel times at the top speeds that requests keep asking for.

The index's own bounds assume the vehicle's full speed. They hold for a slower vehicle too, but are
then so loose that A* searches much of the map.
"""

import threading
from collections import Counter
from dataclasses import replace

import numpy as np

from engine.algorithms.cch.hierarchy import contract
from engine.algorithms.potentials.model import Bounds
from engine.index.model import Index

REQUESTS_BEFORE_BOUNDS = 20  # By then, loose bounds have cost about as much as new ones do
KEPT_BOUNDS = 4
_MOST_COUNTED = 1000


class TopSpeedBounds:
    """Computes and keeps such bounds for all sizes of one vehicle. No request waits for them."""

    def __init__(self, index: Index, name: str) -> None:
        self._index, self._name = index, name
        self._by_pace: dict[float, Bounds] = {}  # Replaced, never changed, so reading needs no lock
        self._requests: Counter[float] = Counter()
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None

    def best_for(self, pace: float) -> Bounds:
        """Returns the tightest bounds at hand that hold at this pace, and counts the request.

        Bounds for a higher top speed hold too.
        """
        vehicle, by_pace = self._index.vehicles[self._name], self._by_pace
        if pace <= vehicle.defaults.pace:
            return vehicle.bounds
        if pace not in by_pace:
            self._count(pace)
        holding = [each for each in by_pace if each <= pace]
        return by_pace[max(holding)] if holding else vehicle.bounds

    def wait(self) -> None:
        """Waits for the bounds that are being computed, if any."""
        if self._thread is not None:
            self._thread.join()

    def customize(self, pace: float) -> None:
        """Computes the bounds for a pace, and drops the oldest if there are too many."""
        floor_s = pace * self._index.paced_m.astype(np.float64)
        arcs = contract(replace(self._index.rank_graph(self._name), floor_s=floor_s)).perfect_arcs()
        bounds = self._index.vehicles[self._name].bounds.replace(perfect=arcs)
        self._by_pace = dict([*self._by_pace.items(), (pace, bounds)][-KEPT_BOUNDS:])

    def _count(self, pace: float) -> None:
        with self._lock:
            if self._thread is not None and self._thread.is_alive():
                return
            if len(self._requests) >= _MOST_COUNTED:
                self._requests.clear()
            self._requests[pace] += 1
            if self._requests[pace] >= REQUESTS_BEFORE_BOUNDS:
                del self._requests[pace]
                self._thread = threading.Thread(target=self.customize, args=(pace,), daemon=False)
                self._thread.start()
