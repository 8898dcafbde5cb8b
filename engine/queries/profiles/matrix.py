"""Profile matrices, as functions or as slices.

Each pair is searched up to a horizon that its own trips decide, so it depends on no other pair.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from engine.algorithms.many_to_many.profile_buckets import Buckets
from engine.core.base.arrays import BoolArray, Float64Table
from engine.core.base.threads import on_all_cores
from engine.core.ttf.evaluate import ARRIVAL
from engine.queries.fallbacks import FALLBACKS
from engine.queries.matrices import MatrixJob
from engine.queries.profiles.bucket_searches import NO_BUCKETS, Period, buckets_of, functions_from
from engine.queries.profiles.leg_search import search_tolerance
from engine.queries.profiles.profile import add_part, joined, leg_function, points_of

_PART_S = 8 * 3600.0
_GRAPH_PART_S = 3600.0  # Without the overlay, every vertex in reach holds a function
_HORIZONS_S = (2 * 3600.0, 16 * 3600.0, 72 * 3600.0)
_MARGIN = 1.05
_SPARSE_STEP_S = 1800.0  # From this step on, a search per slice is quicker than functions

Profiles = list[list[Float64Table | None]]


def profile_matrix(job: MatrixJob, start: float, end: float) -> Profiles:
    builder = _Builder(job, start, [[[] for _ in job.targets] for _ in job.sources])
    cuts = np.linspace(0, end - start, math.ceil((end - start) / _PART_S) + 1).tolist()
    for since, until in pairwise(cuts):
        lengths_m = builder.extend(
            since, until, np.ones((len(job.sources), len(job.targets)), np.bool_)
        )
    profiles: Profiles = [[None] * len(job.targets) for _ in job.sources]
    for (row, column), length_m in np.ndenumerate(lengths_m):
        if parts := builder.parts[row][column]:
            trip = job.itinerary(job.home, job.sources[row], job.targets[column])
            profiles[row][column] = points_of(joined(parts), trip, start, float(length_m))
            parts.clear()  # Or memory would hold every function twice
    return profiles


def matrix_slices(
    job: MatrixJob, departures: Sequence[float], step_s: float
) -> NDArray[np.float64]:
    slices = np.full((len(departures), len(job.sources), len(job.targets)), np.nan)
    if job.is_on_graph or step_s >= _SPARSE_STEP_S or len(departures) == 1:
        for table, departure in zip(slices, departures, strict=True):
            table[:] = job.leaving_at([departure] * len(job.sources))[0]
        return slices
    offsets_s = np.array(departures) - departures[0]
    for row, profiles in enumerate(profile_matrix(job, departures[0], departures[-1])):
        for column, points in enumerate(profiles):
            if points is not None:  # At a jump, this takes the later value
                slices[:, row, column] = np.interp(offsets_s, points[:, 0], points[:, 1])
    return slices


@dataclass(frozen=True)
class _Builder:
    job: MatrixJob
    zero: float  # The instant from which the functions count
    parts: list[list[list[Float64Table]]]

    def extend(self, since: float, until: float, wanted: BoolArray) -> Float64Table:
        """Returns the lengths of the last trips."""
        job = self.job
        last_s, lengths_m = job.leaving_at([self.zero + until] * len(job.sources))
        wanted = wanted & ~np.isnan(last_s)
        for horizon_s in () if job.exact or self._avoids_on_graph(until) else _HORIZONS_S:
            pairs = wanted & (_MARGIN * last_s < horizon_s)
            if pairs.any():
                wanted = wanted & ~pairs | self._by_buckets(since, until, horizon_s, pairs)
        self._one_by_one(since, until, wanted)
        return lengths_m

    def _avoids_on_graph(self, until: float) -> bool:
        """Which avoided roads are open depends on the pair, so pairs cannot share a search."""
        home = self.job.home
        limit = home.start_at(self.zero) + until + _HORIZONS_S[-1]
        return home.kinds != 0 and (not home.has_overlay or limit >= home.timing.steady_until)

    def _by_buckets(
        self, since: float, until: float, horizon_s: float, pairs: BoolArray
    ) -> BoolArray:
        """Returns the pairs that turned out to arrive beyond the horizon."""
        job, home, left = self.job, self.job.home, np.zeros_like(pairs)
        first = home.start_at(self.zero + since)
        limit = first + (until - since) + horizon_s
        on_graph = limit >= home.timing.steady_until or not home.has_overlay
        if on_graph and until - since > _GRAPH_PART_S:
            self.extend(since, (since + until) / 2, pairs)
            self.extend((since + until) / 2, until, pairs)
            return left
        period = Period(self.zero + since, first, first + (until - since), limit, on_graph)

        def from_target(column: int) -> Buckets:
            if on_graph or not pairs[:, column].any():
                return NO_BUCKETS
            with home.lend_sibling() as workspace:
                return buckets_of(workspace, int(job.targets[column]), period)

        def from_source(row: int) -> None:
            columns = np.flatnonzero(pairs[row]).tolist()
            ends = [(int(job.targets[column]), buckets[column]) for column in columns]
            with home.lend_sibling() as workspace:
                functions = functions_from(workspace, int(job.sources[row]), ends, period)
            for column, function in zip(columns, functions, strict=True):
                if len(function) == 0 or function[-1, ARRIVAL] > limit:
                    left[row, column] = True
                else:
                    self._add(row, column, function + (since - first), since, until)

        buckets = list(on_all_cores(from_target, range(len(job.targets))))
        list(on_all_cores(from_source, np.flatnonzero(pairs.any(axis=1)).tolist()))
        if not job.is_on_graph:
            answered = int(np.count_nonzero(pairs & ~left))
            FALLBACKS.record("profile", answered, answered if on_graph else 0)
        return left

    def _one_by_one(self, since: float, until: float, pairs: BoolArray) -> None:
        job = self.job

        def search(pair: list[int]) -> None:
            row, column = pair
            with job.home.lend_sibling() as workspace:
                trip = job.itinerary(workspace, job.sources[row], job.targets[column])
                self._add(row, column, leg_function(trip, 0, self.zero, since, until), since, until)

        list(on_all_cores(search, np.argwhere(pairs).tolist()))

    def _add(
        self, row: int, column: int, function: Float64Table, since: float, until: float
    ) -> None:
        tolerance = search_tolerance(self.job.home, self.job.exact)
        add_part(self.parts[row][column], function, since, until, tolerance)
