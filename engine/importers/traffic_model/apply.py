"""Turns a traffic model into ordinary typical traffic: shared patterns, scales and turn times."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.cluster.vq import vq

from engine.core.base.arrays import BoolArray, Float32Table, Float64Array, Int32Array
from engine.importers.traffic.builder import TrafficBuilder
from engine.importers.traffic.periodic import slot_curve
from engine.importers.traffic_model.features import RoadFacts
from engine.importers.traffic_model.model import (
    AMPLITUDE,
    LEVEL,
    TrafficModel,
    delay_share,
    end_delay_shares,
)
from engine.importers.traffic_model.turns import turn_kinds
from engine.network.roads.roads import Driving, GovernedDriving, Roads

_MOST_PATTERNS, _MOST_ESTIMATED_PATTERNS = 512, 48
_SAMPLED_ROADS, _CLUSTERING_ROUNDS = 20_000, 8
_LEAST_FACTOR, _MOST_FACTOR = 0.25, 12.0  # On the free-flow time and its delays
_LEAST_OF_FREE_FLOW = 0.5
_GOLDEN_RATIO = 0.6180339887498949


@dataclass(frozen=True)
class ModelledTraffic:
    """A model as it applies to one map."""

    model: TrafficModel
    facts: RoadFacts
    patterns: Float32Table  # A row of hourly factors each. The least of a row is 1
    road_pattern: Int32Array
    road_factor: Float64Array


def modelled_traffic(model: TrafficModel, facts: RoadFacts) -> ModelledTraffic:
    """Predicts every road's week, and lets roads whose weeks are alike share a pattern."""
    basis = model.basis()
    channels, mean = model.road_channels(facts), model.basis().mean(axis=0)
    # In these coordinates, the distance between two roads is that between their weeks' shapes.
    shapes, spreads, axes = np.linalg.svd(basis - mean, full_matrices=False)
    points = (channels[:, AMPLITUDE:] @ axes.T * spreads).astype(np.float32)
    importance = np.sqrt(facts.length_m) * (0.1 + facts.urban) / (1 + facts.class_group) ** 2
    most = _MOST_PATTERNS if model.is_learned else _MOST_ESTIMATED_PATTERNS
    centres = _cluster(points, importance, most)
    weeks, road_pattern = centres @ shapes.T, _nearest(points, centres)
    lowest = weeks.min(axis=1)
    level = channels[:, LEVEL] + channels[:, AMPLITUDE:] @ mean + lowest[road_pattern]
    patterns = np.exp(weeks - lowest[:, None]).clip(max=_MOST_FACTOR).round(4).astype(np.float32)
    factor = np.exp(level).clip(_LEAST_FACTOR, _MOST_FACTOR).round(4)
    return ModelledTraffic(model, facts, patterns, road_pattern, factor)


def assign_modelled(
    traffic: ModelledTraffic, roads: Roads, driving: Driving, builder: TrafficBuilder
) -> None:
    """Gives the model's times to the vehicle's roads, except ferries, as the builder's default."""
    facts, road = traffic.facts, roads.segment_roads()
    segments = np.flatnonzero(np.isfinite(driving.free_flow_s) & ~facts.is_ferry[road])
    road, free_flow_s = road[segments], driving.free_flow_s[segments].astype(np.float64)
    road_s = np.bincount(road, free_flow_s, roads.road_count)
    delay_s = end_delay_shares(facts) @ traffic.model.end_delay_s
    # A road's delay is spread over its segments, since the queue reaches back along it.
    share = free_flow_s / np.maximum(road_s[road], 1e-9)
    scale = (free_flow_s + share * delay_s[road]) * traffic.road_factor[road]
    scale = np.maximum(scale, _LEAST_OF_FREE_FLOW * free_flow_s)
    if isinstance(driving, GovernedDriving):
        scale = np.maximum(scale, driving.least_s[segments])
    curves = np.array([builder.add(slot_curve(row)) for row in traffic.patterns], np.int32)
    builder.assign_default(segments, scale, curves[traffic.road_pattern[road]])


def with_turn_delays(
    traffic: ModelledTraffic, roads: Roads, driving: Driving, is_modelled: BoolArray
) -> Driving:
    """Adds the model's delays to the turns out of the marked roads.

    The other roads have measured speeds, which include the wait at their end.
    """
    if (turns := driving.turns) is None:
        return driving
    kind = turn_kinds(roads, traffic.facts, turns.from_road, turns.to_road)
    share = (delay_share(traffic.facts) * is_modelled)[turns.from_road]
    seconds = (turns.seconds + share * traffic.model.turn_delay_s[kind]).astype(np.float32)
    any_size = driving.any_size and with_turn_delays(traffic, roads, driving.any_size, is_modelled)
    return replace(driving, turns=replace(turns, seconds=seconds), any_size=any_size)


def _cluster(points: Float32Table, importance: Float64Array, most: int) -> Float32Table:
    """Returns the centres of Lloyd's k-means, on a sample that favours important roads."""
    total = np.cumsum(importance + 1e-9)
    evenly = np.arange(_SAMPLED_ROADS) * _GOLDEN_RATIO % 1 * total[-1]
    sample = points[np.searchsorted(total, evenly).clip(max=len(points) - 1)]
    distinct = np.sort(np.unique(sample.round(1), axis=0, return_index=True)[1])
    centres = sample[distinct[:most]]
    for _ in range(_CLUSTERING_ROUNDS):
        nearest = np.unique(_nearest(sample, centres), return_inverse=True)[1]
        sums = np.column_stack([np.bincount(nearest, column) for column in sample.T])
        centres = (sums / np.bincount(nearest)[:, None]).astype(np.float32)
    return np.asarray(centres)


def _nearest(points: Float32Table, centres: Float32Table) -> Int32Array:
    return np.asarray(vq(points, centres, check_finite=False)[0], np.int32)
