"""Profile matrices, as functions or as slices.

Pairs are grouped by a horizon that their own trips do not exceed, and each group shares its
searches. So a pair's answer does not depend on which other pairs were asked for.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray

from engine.algorithms.many_to_many.profile_buckets import Buckets
from engine.core.base.arrays import BoolArray, Float64Table
from engine.core.base.threads import on_all_cores
from engine.core.ttf.evaluate import ARRIVAL
from engine.queries.fallbacks import FALLBACKS
from engine.queries.matrices import MatrixSearch
from engine.queries.profiles.bucket_searches import (
    NO_BUCKETS,
    WindowPart,
    buckets_of,
    functions_from,
)
from engine.queries.profiles.leg_search import search_tolerance
from engine.queries.profiles.profile import add_part, arrival_function, join_parts, points_of

_PART_S = 8 * 3600.0
_GRAPH_PART_S = 3600.0  # Without the overlay, every vertex in reach holds a function
_HORIZONS_S = (2 * 3600.0, 16 * 3600.0, 72 * 3600.0)  # The longest trips of each round of searches
_MARGIN = 1.05  # An estimate may exceed the true duration
_SPARSE_STEP_S = 1800.0  # From this step on, a search per slice is quicker than functions

Profiles = list[list[Float64Table | None]]


def profile_matrix(matrix: MatrixSearch, start: float, end: float) -> Profiles:
    """Returns each pair's points for departures between two instants, or None without a route."""
    builder = _ProfileMatrixBuilder(
        matrix, start, [[[] for _ in matrix.targets] for _ in matrix.sources]
    )
    cuts = np.linspace(0, end - start, math.ceil((end - start) / _PART_S) + 1).tolist()
    for since, until in pairwise(cuts):
        lengths_m = builder.extend(
            since, until, np.ones((len(matrix.sources), len(matrix.targets)), np.bool_)
        )
    profiles: Profiles = [[None] * len(matrix.targets) for _ in matrix.sources]
    for row, column in product(range(len(matrix.sources)), range(len(matrix.targets))):
        if parts := builder.parts[row][column]:
            trip = matrix.itinerary(matrix.workspace, matrix.sources[row], matrix.targets[column])
            length_m = lengths_m.item(row, column)
            profiles[row][column] = points_of(join_parts(parts), trip, start, length_m)
            parts.clear()  # Or memory would hold every function twice
    return profiles


def matrix_slices(
    matrix: MatrixSearch, departures: Sequence[float], step_s: float
) -> NDArray[np.float64]:
    """Returns durations by departure, source and target, from profiles where those are quicker."""
    slices = np.full((len(departures), len(matrix.sources), len(matrix.targets)), np.nan)
    if matrix.is_on_graph or step_s >= _SPARSE_STEP_S or len(departures) == 1:
        for table, departure in zip(slices, departures, strict=True):
            table[:] = matrix.leaving_at([departure] * len(matrix.sources))[0]
        return slices
    offsets_s = np.array(departures) - departures[0]
    for row, profiles in enumerate(profile_matrix(matrix, departures[0], departures[-1])):
        for column, points in enumerate(profiles):
            if points is not None:  # At a jump, this takes the later value
                slices[:, row, column] = np.interp(offsets_s, points[:, 0], points[:, 1])
    return slices


@dataclass(frozen=True)
class _ProfileMatrixBuilder:
    """Collects each pair's arrival function, one part of the window after another."""

    matrix: MatrixSearch
    time_zero: float  # The instant from which the functions count time
    parts: list[list[list[Float64Table]]]  # By source and target

    def extend(self, since: float, until: float, wanted: BoolArray) -> Float64Table:
        """Adds the departures from `since` to `until` to the functions of the wanted pairs.

        Returns the lengths of the trips that leave at `until`.
        """
        matrix = self.matrix
        last_s, lengths_m = matrix.leaving_at([self.time_zero + until] * len(matrix.sources))
        wanted = wanted & ~np.isnan(last_s)
        for horizon_s in () if matrix.exact or self._avoids_on_graph(until) else _HORIZONS_S:
            pairs = wanted & (_MARGIN * last_s < horizon_s)
            if pairs.any():
                wanted = wanted & ~pairs | self._search_by_buckets(since, until, horizon_s, pairs)
        self._search_each_pair(since, until, wanted)
        return lengths_m

    def _avoids_on_graph(self, until: float) -> bool:
        """Tells whether the search would have to avoid roads on the graph.

        Which avoided roads are open depends on the pair, so pairs cannot share such a search.
        """
        main = self.matrix.workspace
        limit = main.start_at(self.time_zero) + until + _HORIZONS_S[-1]
        return main.avoided_kinds != 0 and (
            not main.has_overlay or limit >= main.timing.steady_until
        )

    def _search_by_buckets(
        self, since: float, until: float, horizon_s: float, pairs: BoolArray
    ) -> BoolArray:
        """Searches the pairs together. Returns those that turned out to exceed the horizon."""
        matrix, main, too_long = self.matrix, self.matrix.workspace, np.zeros_like(pairs)
        first = main.start_at(self.time_zero + since)
        limit = first + (until - since) + horizon_s
        on_graph = limit >= main.timing.steady_until or not main.has_overlay
        if on_graph and until - since > _GRAPH_PART_S:
            self.extend(since, (since + until) / 2, pairs)
            self.extend((since + until) / 2, until, pairs)
            return too_long
        part = WindowPart(self.time_zero + since, first, first + (until - since), limit, on_graph)

        def from_target(column: int) -> Buckets:
            if on_graph or not pairs[:, column].any():
                return NO_BUCKETS
            with main.for_another_thread() as workspace:
                return buckets_of(workspace, int(matrix.targets[column]), part)

        def from_source(row: int) -> None:
            columns = np.flatnonzero(pairs[row]).tolist()
            ends = [(int(matrix.targets[column]), buckets[column]) for column in columns]
            with main.for_another_thread() as workspace:
                functions = functions_from(workspace, int(matrix.sources[row]), ends, part)
            for column, function in zip(columns, functions, strict=True):
                if len(function) == 0 or function[-1, ARRIVAL] > limit:
                    too_long[row, column] = True
                else:
                    self._add(row, column, function + (since - first), since, until)

        buckets = list(on_all_cores(from_target, range(len(matrix.targets))))
        list(on_all_cores(from_source, np.flatnonzero(pairs.any(axis=1)).tolist()))
        if not matrix.is_on_graph:
            answered = int(np.count_nonzero(pairs & ~too_long))
            FALLBACKS.record("profile", answered, answered if on_graph else 0)
        return too_long

    def _search_each_pair(self, since: float, until: float, pairs: BoolArray) -> None:
        matrix = self.matrix

        def search(pair: list[int]) -> None:
            row, column = pair
            with matrix.workspace.for_another_thread() as workspace:
                trip = matrix.itinerary(workspace, matrix.sources[row], matrix.targets[column])
                function = arrival_function(trip, 0, self.time_zero, since, until)
            self._add(row, column, function, since, until)

        list(on_all_cores(search, np.argwhere(pairs).tolist()))

    def _add(
        self, row: int, column: int, function: Float64Table, since: float, until: float
    ) -> None:
        tolerance = search_tolerance(self.matrix.workspace, self.matrix.exact)
        add_part(self.parts[row][column], function, since, until, tolerance)
