"""Learns a traffic model from a sample of trips, and measures it on those that it holds back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array, Float64Table
from engine.core.base.progress import Progress, silent
from engine.core.clock.units import DAY_S
from engine.importers.traffic_model.features import CLASS_GROUPS, key_of
from engine.importers.traffic_model.model import HOURS, LEVEL, TrafficModel
from engine.learning.evaluation import score
from engine.learning.fitting import FitMap, fit_model
from engine.learning.observations import (
    SLOTS,
    Paths,
    join_observations,
    join_paths,
    observations_of,
)
from engine.learning.priors import LEARNING, STRETCH_WEIGHT, Priors
from engine.learning.ranges import calibrate_ranges
from engine.learning.routing import route_trips
from engine.learning.samples import DEPARTURE_S, ENDS, LOT, REAL_S, Sample
from engine.router import Router

ROUNDS = 4  # Of routing the trips and fitting to their paths
ITERATIONS = 30  # Of L-BFGS, in each round
HELD_BACK_SHARE, MOST_HELD_BACK = 0.1, 5000
_LEAST_TRIPS_TO_JUDGE = 30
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
            share = min(HELD_BACK_SHARE, MOST_HELD_BACK / max(len(paths), 1))
            is_held = _is_held_back(trips[:, LOT], share)
            held = paths.owner[is_held[paths.owner]]
            stretches = self._usable_stretches(sample)
            training = stretches.take(
                np.flatnonzero(~_is_held_back(sample.stretch_lot, share)[stretches.owner])
            )
            model, predicted_s = self.prior, estimated_s
            advance(1)
            for _ in range(ROUNDS):
                own = paths.take(np.flatnonzero(~is_held[paths.owner]))
                model = self._fit(sample, own, training, model)
                predicted_s, latest = self.route(model, trips)
                paths = join_paths([paths, latest]).distinct()
                advance(1)
            trained = own.owner[np.diff(own.owner, prepend=-1) != 0]
            predicted_s = predicted_s * _level(predicted_s[trained], real_s[trained])
            report = self._report(trips[held], estimated_s[held], predicted_s[held])
            if report["keeps_estimate"]:
                model, predicted_s = self.prior, estimated_s
            else:
                model = self._calibrated(self._fit(sample, paths, stretches, model), trips)
            advance(1)
        hours = trips[held, DEPARTURE_S] % DAY_S / 3600
        report["duration_range"] = calibrate_ranges(hours, predicted_s[held], real_s[held])
        report |= {"trips": len(held) + len(trained), "stretches": len(stretches)}
        report["coverage"] = self._coverage(join_paths([latest, stretches]))
        return replace(model, is_learned=True), report, estimated_s

    def _usable_stretches(self, sample: Sample) -> Paths:
        """Drops those on roads that only a smaller size of the vehicle may use."""
        stretches = sample.stretches
        is_closed = np.isinf(self.fit_map.free_flow_s[stretches.road])
        closed = np.bincount(stretches.path_of_items(), is_closed, len(stretches))
        return stretches.take(np.flatnonzero(closed == 0))

    def _fit(
        self, sample: Sample, trips: Paths, stretches: Paths, start: TrafficModel
    ) -> TrafficModel:
        observations = join_observations(
            [
                observations_of(trips, sample.trips[:, REAL_S], 1.0, is_matched=False),
                observations_of(stretches, sample.stretch_s, STRETCH_WEIGHT, is_matched=True),
            ]
        )
        if not len(observations.real_s):
            return start
        return fit_model(self.fit_map, observations, self.prior, start, self.priors, ITERATIONS)

    def _calibrated(self, model: TrafficModel, trips: Float64Table) -> TrafficModel:
        """Scales the model so that the routed times of trips are right in the median.

        A router finds paths that the fit has not seen, so its times come out a little short.
        """
        trips = trips[:: len(trips) // _MOST_CALIBRATION_TRIPS + 1]
        return scaled(model, _level(self.route(model, trips)[0], trips[:, REAL_S]))

    def _report(
        self, held: Float64Table, estimated_s: Float64Array, learned_s: Float64Array
    ) -> dict[str, Any]:
        predictions = {
            "without_traffic": self.route(None, held)[0],
            "estimated": estimated_s,
            "learned": learned_s,
        }
        errors = {name: score(each, held[:, REAL_S]) for name, each in predictions.items()}
        gains = (abs(estimated_s - held[:, REAL_S]) - abs(learned_s - held[:, REAL_S])) / held[
            :, REAL_S
        ]
        # Learning is given up only where it is clearly worse, and not by the luck of a few trips.
        is_worse = len(held) >= _LEAST_TRIPS_TO_JUDGE and gains.mean() < -2 * gains.std() / np.sqrt(
            len(held)
        )
        return {"held_back": errors, "keeps_estimate": bool(is_worse)}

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
