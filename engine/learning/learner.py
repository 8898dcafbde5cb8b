"""Learns a traffic model from a sample of trips, and measures it on those that it holds back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from engine.core.base.arrays import BoolArray, Float64Array, Float64Table
from engine.core.base.progress import Progress, silent
from engine.core.clock.units import DAY_S
from engine.importers.traffic_model.features import CLASS_GROUPS, key_of
from engine.importers.traffic_model.model import HOURS, LEVEL, TrafficModel
from engine.learning.evaluation import score
from engine.learning.fitting import FitMap, fit_model, path_times_s
from engine.learning.observations import (
    SLOTS,
    Paths,
    join_observations,
    join_paths,
    observations_of,
)
from engine.learning.priors import LEARNING, STRETCH_WEIGHT, TRIPS_PER_HOUR, Priors
from engine.learning.ranges import calibrate_ranges
from engine.learning.routing import route_trips
from engine.learning.samples import DEPARTURE_S, ENDS, LOT, REAL_S, Sample
from engine.router import Router

ROUNDS = 3  # Of routing the trips and fitting to their paths
ITERATIONS = 40  # Of L-BFGS, in each round
HELD_BACK_SHARE, MOST_HELD_BACK = 0.1, 5000
_WANTED_HELD_BACK, _LEAST_TRIPS_TO_JUDGE = 200, 5
_CONFIDENCE = 0.99
_FULL_TRUST = 0.8  # From this weight on, the fit counts whole. The last fit has more trips, too
_MOST_CALIBRATION_TRIPS = 10_000
_CALIBRATION_PRIOR_TRIPS = 10  # So many trips count as much as leaving the level as it is
_LEAST_PASSES = 5


@dataclass(frozen=True)
class Learner:
    """Learns on one map, for one vehicle."""

    fit_map: FitMap
    router_with: Callable[[TrafficModel | None], Router]  # Builds a light index in UTC
    prior: TrafficModel
    priors: Priors = LEARNING
    progress: Progress = silent

    def route(self, model: TrafficModel | None, trips: Float64Table) -> tuple[Float64Array, Paths]:
        return route_trips(self.router_with(model), trips[:, ENDS], trips[:, DEPARTURE_S])

    def learn(self, sample: Sample) -> tuple[TrafficModel, dict[str, Any], Float64Array]:
        """Returns the model, its report and ranges, and the estimate's time for each trip."""
        trips, real_s = sample.trips, sample.trips[:, REAL_S]
        with self.progress("Learning", ROUNDS + 2, "rounds") as advance:
            estimated_s, paths = self.route(self.prior, trips)
            stretches = self._usable_stretches(sample)
            share = _held_back_share(sample.trip_count())
            is_held = _is_held_back(trips[:, LOT], share)
            held, trained = (paths.owner[is_held[paths.owner] == side] for side in (True, False))
            is_held_stretch = _is_held_back(sample.stretch_lot, share)[stretches.owner]
            training, model = stretches.take(np.flatnonzero(~is_held_stretch)), self.prior
            advance(1)
            for _ in range(ROUNDS):
                own = paths.take(np.flatnonzero(~is_held[paths.owner]))
                model = self._fit(sample, own, training, model)
                learned_s, latest = self.route(model, trips)
                paths = join_paths([paths, latest]).distinct()
                advance(1)
            learned_s = learned_s * _level(learned_s[trained], real_s[trained])
            times_s = np.column_stack([real_s, estimated_s, learned_s])[held]
            is_other = ~np.isin(sample.stretch_lot, trips[held, LOT])[stretches.owner]
            others = stretches.take(np.flatnonzero(is_held_stretch & is_other))
            weight = _trusted_weight(np.vstack([times_s, self._time_traces(sample, others, model)]))
            if weight:
                model = self._calibrated(self._fit(sample, paths, stretches, model), trips)
            advance(1)
        hours = trips[held, DEPARTURE_S] % DAY_S / 3600
        predicted_s = estimated_s[held] ** (1 - weight) * learned_s[held] ** weight
        predictions = {
            "without_traffic": self.route(None, trips[held])[0],
            "estimated": estimated_s[held],
            "learned": learned_s[held],
        }
        report = {
            "trips": len(held) + len(trained),
            "stretches": len(stretches),
            "coverage": self._coverage(join_paths([latest, stretches])),
            "held_back": {name: score(each, real_s[held]) for name, each in predictions.items()},
            "weight": weight,
            "duration_range": calibrate_ranges(hours, predicted_s, real_s[held]),
        }
        return _blend(self.prior, model, weight), report, estimated_s

    def _time_traces(self, sample: Sample, stretches: Paths, model: TrafficModel) -> Float64Table:
        """Returns a row for each trace of the stretches: its real, estimated and learned time."""
        if not len(stretches):
            return np.zeros((0, 3))
        observations = observations_of(stretches, sample.stretch_s, 1.0, is_matched=True)
        times_s = [path_times_s(self.fit_map, observations, each) for each in (self.prior, model)]
        trace = np.unique(sample.stretch_lot[stretches.owner], return_inverse=True)[1]
        return np.column_stack(
            [np.bincount(trace, each) for each in (observations.real_s, *times_s)]
        )

    def _usable_stretches(self, sample: Sample) -> Paths:
        """Drops those on roads that only a smaller size of the vehicle may use."""
        stretches = sample.stretches
        is_closed = np.isinf(self.fit_map.free_flow_s[stretches.road])
        closed = np.bincount(stretches.path_of_items(), is_closed, len(stretches))
        return stretches.take(np.flatnonzero(closed == 0))

    def _fit(
        self, sample: Sample, trips: Paths, stretches: Paths, start: TrafficModel
    ) -> TrafficModel:
        hour = (sample.trips[:, DEPARTURE_S] // 3600).astype(np.int64)
        weight = np.minimum(1.0, TRIPS_PER_HOUR / np.bincount(hour)[hour])
        observations = join_observations(
            [
                observations_of(trips, sample.trips[:, REAL_S], weight, is_matched=False),
                observations_of(stretches, sample.stretch_s, STRETCH_WEIGHT, is_matched=True),
            ]
        )
        if not len(observations.real_s):
            return start
        priors = self.priors.for_trips(sample.trip_count())
        return fit_model(self.fit_map, observations, self.prior, start, priors, ITERATIONS)

    def _calibrated(self, model: TrafficModel, trips: Float64Table) -> TrafficModel:
        """Scales the model so that the routed times of trips are right in the median.

        A router finds paths that the fit has not seen, so its times come out a little short.
        """
        trips = trips[:: len(trips) // _MOST_CALIBRATION_TRIPS + 1]
        return scaled(model, _level(self.route(model, trips)[0], trips[:, REAL_S]))

    def _coverage(self, paths: Paths) -> dict[str, Any]:
        """Returns the shares of the roads' length that trips passed, and in how many hours."""
        facts = self.fit_map.facts
        passes = np.bincount(paths.road, minlength=len(facts.length_m))
        length_m = facts.length_m * np.isfinite(self.fit_map.free_flow_s)
        main_m = length_m * (facts.class_group <= CLASS_GROUPS.index("tertiary"))
        hours = np.bincount(
            paths.slot[paths.first[:-1]].astype(np.int64) * HOURS // SLOTS, minlength=HOURS
        )

        def percent(lengths_m: Float64Array) -> float:
            return round(100 * float(lengths_m[passes > 0].sum() / max(lengths_m.sum(), 1.0)), 1)

        return {
            "roads_percent": percent(length_m),
            "main_roads_percent": percent(main_m),
            "hours_of_week": int((hours >= _LEAST_PASSES).sum()),
        }


def scaled(model: TrafficModel, factor: float) -> TrafficModel:
    """Returns the model with all its times multiplied."""
    coefficients = model.coefficients.copy()
    coefficients[model.keys == key_of("any road"), LEVEL] += np.log(factor)
    return replace(model, coefficients=coefficients, turn_delay_s=factor * model.turn_delay_s)


def _trusted_weight(times_s: Float64Table) -> float:
    """Returns how far to move from the estimate to the fit, from 0 to 1.

    The rows are held-back trips' real, estimated and learned times. A regression finds the best
    weight, and the low end of its confidence interval counts, so that luck does not move a model.
    """
    if len(times_s) < _LEAST_TRIPS_TO_JUDGE:
        return 0.0
    needed, made = np.log(times_s[:, [0, 2]] / times_s[:, [1]]).clip(-1.5, 1.5).T
    size = made @ made + 1e-12
    best = needed @ made / size
    error = np.sqrt(np.square(needed - best * made).sum() / (len(made) - 1) / size)
    least = best - stdtrit(len(made) - 1, _CONFIDENCE) * error
    return round(float(np.clip(least / _FULL_TRUST, 0, 1)), 2)


def _blend(prior: TrafficModel, fitted: TrafficModel, weight: float) -> TrafficModel:
    def between(first: Float64Array, second: Float64Array) -> Float64Array:
        return (1 - weight) * first + weight * second

    keys = fitted.keys if weight else prior.keys
    return TrafficModel(
        keys=keys,
        coefficients=between(prior.coefficients_of(keys), fitted.coefficients_of(keys)),
        curve=between(prior.curve, fitted.curve),
        end_delay_s=between(prior.end_delay_s, fitted.end_delay_s),
        turn_delay_s=between(prior.turn_delay_s, fitted.turn_delay_s),
        is_learned=True,
    )


def _held_back_share(trips: int) -> float:
    """Returns a tenth, but up to half of few trips, and a limited number of many."""
    count = min(max(HELD_BACK_SHARE * trips, min(trips / 2, _WANTED_HELD_BACK)), MOST_HELD_BACK)
    return count / max(trips, 1)


def _is_held_back(lot: Float64Array, share: float) -> BoolArray:
    """Goes by the lot's later digits, since sampling has used its first."""
    return np.asarray(lot * 2**20 % 1 < share)


def _level(predicted_s: Float64Array, real_s: Float64Array) -> float:
    """Returns the factor on predictions that makes them right in the median."""
    is_routed = np.isfinite(predicted_s) & (predicted_s > 0)
    if not (count := int(is_routed.sum())):
        return 1.0
    median = np.median(np.log(real_s[is_routed] / predicted_s[is_routed]))
    return float(np.exp(median * count / (count + _CALIBRATION_PRIOR_TRIPS)))
