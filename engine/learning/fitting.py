"""Fits a traffic model to observations, by L-BFGS on the posterior."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from engine.core.base.arrays import Float64Array, Float64Table, Int32Array, Int64Array
from engine.importers.traffic_model.features import RoadFacts, features_of
from engine.importers.traffic_model.model import (
    AMPLITUDE,
    CHANNELS,
    END_DELAYS,
    HOURS,
    LEVEL,
    PERIODS,
    TrafficModel,
    delay_share,
    end_delay_shares,
    period_weights,
)
from engine.importers.traffic_model.turns import TURN_KINDS, turn_kinds
from engine.learning import priors as spreads
from engine.learning.likelihood import Likelihood, misfit
from engine.learning.observations import SLOTS, Observations, Paths
from engine.learning.priors import Priors, curve_factor
from engine.network.roads.roads import Driving, Roads

_SAMPLED_OBSERVATIONS = 4000
_LEAST_COEFFICIENT = 2e-4  # Features with none above this are left out of the model


@dataclass(frozen=True)
class FitMap:
    """What a fit needs of a map and its vehicle."""

    facts: RoadFacts
    free_flow_s: Float64Array  # Per road
    turn_keys: Int64Array  # `from_road << 32 | to_road`, ascending
    turn_s: Float64Array  # Of the vehicle's profile
    turn_kind: Int64Array


def fit_map_of(roads: Roads, facts: RoadFacts, driving: Driving) -> FitMap:
    turns = driving.turns
    free_flow_s = np.add.reduceat(driving.free_flow_s, roads.first_segment[:-1], dtype=np.float64)
    if turns is None:
        return FitMap(facts, free_flow_s, np.full(1, -1), np.zeros(1), np.zeros(1, np.int64))
    keys = np.append(turns.from_road.astype(np.int64) << 32 | turns.to_road, -1)
    kind = np.append(turn_kinds(roads, facts, turns.from_road, turns.to_road), 0)
    order = np.argsort(keys)
    return FitMap(
        facts, free_flow_s, keys[order], np.append(turns.seconds, 0.0)[order], kind[order]
    )


def fit_model(
    fit_map: FitMap,
    observations: Observations,
    prior: TrafficModel,
    start: TrafficModel,
    priors: Priors,
    iterations: int,
) -> TrafficModel:
    """Returns the likeliest model given the observations and `prior`, searching from `start`."""
    posterior = Posterior(fit_map, observations, prior, priors)
    options = {"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 1e-7}
    result = minimize(
        posterior, posterior.vector_of(start), jac=True, method="L-BFGS-B", options=options
    )
    return posterior.model_of(result.x)


def path_times_s(fit_map: FitMap, observations: Observations, model: TrafficModel) -> Float64Array:
    """Returns the model's time for each path of the observations."""
    posterior = Posterior(fit_map, observations, model, spreads.LEARNING)
    posterior(posterior.vector_of(model))
    return posterior.data.path_s


class Posterior:
    """The function that a fit minimizes, with its gradient.

    Its vector has the features' coefficients, the curve, the logarithms of the delays, and the
    offset of matched stretches. Each is counted from the prior model, in units that make the
    function about equally steep in all of them, since L-BFGS converges slowly otherwise.
    """

    def __init__(
        self, fit_map: FitMap, observations: Observations, prior: TrafficModel, priors: Priors
    ) -> None:
        roads, road = np.unique(observations.paths.road, return_inverse=True)
        self._prior, facts = prior, fit_map.facts
        # Stretches may differ from whole trips by an offset. Without trips, they set the level.
        self._has_offset = observations.is_matched & ~observations.is_matched.all()
        self._has_local, self._free_flow_s = priors.has_local, fit_map.free_flow_s[roads]
        self._keys, self._features, deviations = _design(facts, roads.astype(np.int64), priors)
        self._prior_coefficients = prior.coefficients_of(self._keys)
        self._end_shares = end_delay_shares(facts)[roads]
        self._fixed_turns_s, self._turn_shares = _turns_on(fit_map, observations.paths)
        self._curve_factor, self._to_slots = curve_factor(priors), _hours_to_slots()
        self.data = _likelihood_of(observations, road.astype(np.int32), len(roads))
        self._is_free = deviations > 0
        count, delays = self._curve_factor.shape[1], len(END_DELAYS) + len(TURN_KINDS)
        self._cuts = np.cumsum([self._is_free.sum(), count, delays])
        self._deviations = np.concatenate(
            [
                deviations[self._is_free],
                np.ones(count),
                np.full(delays, spreads.LOG_DELAY),
                [spreads.MATCHED_OFFSET],
            ]
        )
        self._units = 1 / np.sqrt(self._deviations**-2 + self._information(observations))

    def __call__(self, vector: Float64Array) -> tuple[float, Float64Array]:
        change, data = vector * self._units, self.data
        coefficients, curve, end_delay_s, turn_delay_s, offset = self._parts(change)
        channels = self._features @ coefficients
        base_s = self._free_flow_s + self._end_shares @ end_delay_s
        data.road_s = base_s * np.exp(channels[:, LEVEL].clip(-5, 5))
        data.road_weights = channels[:, AMPLITUDE:].clip(-5, 5).astype(np.float32)
        basis = self._to_slots @ np.column_stack([curve.clip(-4, 4), period_weights()])
        data.basis = basis.astype(np.float32)
        data.path_turns_s = self._fixed_turns_s + self._turn_shares @ turn_delay_s
        data.offset = np.where(self._has_offset, offset, 0.0)
        for sums in (data.by_log_road_s, data.by_road_weights, data.by_curve):
            sums[:] = 0
        value = misfit(data) + 0.5 * np.square(change / self._deviations).sum()
        by_channels = np.column_stack([data.by_log_road_s, data.by_road_weights])
        gradient = [
            (self._features.T @ by_channels)[self._is_free],
            data.by_curve @ self._to_slots @ self._curve_factor,
            data.by_log_road_s / np.maximum(base_s, 1e-9) @ self._end_shares * end_delay_s,
            data.by_path_turns_s @ self._turn_shares * turn_delay_s,
            [data.by_offset @ self._has_offset],
        ]
        return value, (np.concatenate(gradient) + change / self._deviations**2) * self._units

    def vector_of(self, model: TrafficModel) -> Float64Array:
        prior = self._prior
        delays_s, prior_s = (np.append(m.end_delay_s, m.turn_delay_s) for m in (model, prior))
        change = [
            (model.coefficients_of(self._keys) - self._prior_coefficients)[self._is_free],
            np.linalg.lstsq(self._curve_factor, model.curve - prior.curve)[0],
            np.log((delays_s + 1e-9) / (prior_s + 1e-9)),
            np.zeros(1),
        ]
        return np.asarray(np.concatenate(change) / self._units)

    def model_of(self, vector: Float64Array) -> TrafficModel:
        coefficients, curve, end_delay_s, turn_delay_s, _ = self._parts(vector * self._units)
        matters = (abs(coefficients) > _LEAST_COEFFICIENT).any(axis=1)
        keys = np.concatenate([self._keys[matters], self._prior.keys])
        keys, first = np.unique(keys, return_index=True)
        table = np.vstack([coefficients[matters], self._prior.coefficients])[first]
        return TrafficModel(keys, table, curve, end_delay_s, turn_delay_s, self._has_local)

    def _parts(
        self, change: Float64Array
    ) -> tuple[Float64Table, Float64Array, Float64Array, Float64Array, float]:
        free, curve, log_delays, offset = np.split(change, self._cuts)
        coefficients, prior = self._prior_coefficients.copy(), self._prior
        coefficients[self._is_free] += free
        delays_s = np.append(prior.end_delay_s, prior.turn_delay_s) * np.exp(log_delays.clip(-4, 4))
        end_delay_s, turn_delay_s = np.split(delays_s, [len(END_DELAYS)])
        curve = prior.curve + self._curve_factor @ curve
        return coefficients, curve, end_delay_s, turn_delay_s, float(offset[0])

    def _information(self, observations: Observations) -> Float64Array:
        """Estimates the misfit's second derivative in each parameter, from a sample of paths."""
        data, paths = self.data, observations.paths
        precision = data.weight / data.spread**2
        every = len(precision) // _SAMPLED_OBSERVATIONS + 1
        sample = replace(paths, road=data.road).take(data.first_path[:-1][::every])
        path = sample.path_of_items()
        seconds = sample.share * self._free_flow_s[sample.road] + 1e-6
        part = seconds / np.bincount(path, seconds)[path]
        slopes = (
            csr_array((part, (path, sample.road)), (len(sample), len(self._free_flow_s)))
            @ self._features
        )
        basis = (self._to_slots @ self._prior.basis())[sample.slot[sample.first[:-1]]]
        by_channel = np.column_stack([np.ones(len(sample)), basis**2])
        of_features = slopes.power(2).T @ (every * precision[sample.owner, None] * by_channel)
        by_slot = np.bincount(paths.slot[paths.first[data.first_path[:-1]]], precision, SLOTS)
        of_curve = 0.5**2 * by_slot @ (self._to_slots @ self._curve_factor) ** 2
        of_delays = precision.sum() * np.repeat(
            [0.15**2, 0.02**2], [len(END_DELAYS), len(TURN_KINDS)]
        )
        of_offset = [precision @ self._has_offset]
        return np.concatenate([of_features[self._is_free], of_curve, of_delays, of_offset])


def _design(
    facts: RoadFacts, roads: Int64Array, priors: Priors
) -> tuple[Int64Array, csr_array, Float64Table]:
    """Returns the roads' features: their keys, a matrix of roads by them, and their deviations."""
    columns = []
    families: list[list[float]] = []
    for family, keys, values in features_of(facts, roads, priors.has_local):
        rows = np.flatnonzero((values != 0) & ~facts.is_ferry[roads])
        columns.append((rows, keys[rows], values[rows], np.full(len(rows), len(families))))
        level, amplitude, period = priors.by_family.get(family, priors.general)
        families.append([level, amplitude, *[period] * len(PERIODS)])
    rows, keys, values, family_number = map(np.concatenate, zip(*columns, strict=True))
    keys, first, column = np.unique(keys, return_index=True, return_inverse=True)
    matrix = csr_array((values, (rows, column)), (len(roads), len(keys)))
    return keys, matrix, np.array(families)[family_number[first]]


def _turns_on(fit_map: FitMap, paths: Paths) -> tuple[Float64Array, Float64Table]:
    """Returns each path's turn times by the vehicle's profile, and its share of each delay."""
    path = paths.path_of_items()
    after = np.flatnonzero(path[1:] == path[:-1]) + 1
    before, path = paths.road[after - 1].astype(np.int64), path[after]
    keys = before << 32 | paths.road[after]
    turn = np.searchsorted(fit_map.turn_keys, keys).clip(max=len(fit_map.turn_keys) - 1)
    turn[fit_map.turn_keys[turn] != keys] = (
        0  # The first entry stands for a turn that is not listed
    )
    shares = delay_share(fit_map.facts)[before]
    kinds = np.bincount(
        path * len(TURN_KINDS) + fit_map.turn_kind[turn], shares, len(paths) * len(TURN_KINDS)
    )
    seconds = np.bincount(path, fit_map.turn_s[turn], len(paths))
    return seconds.astype(np.float64), kinds.reshape(len(paths), -1).astype(np.float64)


def _hours_to_slots() -> Float64Table:
    """Returns the matrix that interpolates hourly values at the middle of each slot."""
    hour = (np.arange(SLOTS) + 0.5) * (HOURS / SLOTS) - 0.5
    apart = abs((hour[:, None] - np.arange(HOURS) + HOURS / 2) % HOURS - HOURS / 2)
    return np.asarray(np.maximum(1 - apart, 0))


def _likelihood_of(observations: Observations, road: Int32Array, road_count: int) -> Likelihood:
    paths, count = observations.paths, len(observations.real_s)
    return Likelihood(
        log_real=np.log(observations.real_s),
        weight=observations.weight,
        spread=np.where(observations.is_matched, spreads.STRETCH_SPREAD, spreads.TRIP_SPREAD),
        first_path=np.searchsorted(paths.owner, np.arange(count + 1)),
        first_item=paths.first,
        road=road,
        share=paths.share,
        slot=paths.slot,
        road_s=np.zeros(0),
        road_weights=np.zeros((0, 0), np.float32),
        basis=np.zeros((0, 0), np.float32),
        path_turns_s=np.zeros(0),
        offset=np.zeros(0),
        by_log_road_s=np.zeros(road_count),
        by_road_weights=np.zeros((road_count, CHANNELS - 1)),
        by_curve=np.zeros(SLOTS),
        by_path_turns_s=np.zeros(len(paths)),
        by_offset=np.zeros(count),
        item_s=np.zeros(len(road), np.float32),
        path_s=np.zeros(len(paths)),
    )
