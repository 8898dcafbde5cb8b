"""The misfit of observed durations under given road times, and its gradient."""

import math

import numpy as np

from engine.core.base.arrays import (
    Float32Array,
    Float32Table,
    Float64Array,
    Float64Table,
    Int32Array,
    Int64Array,
    UInt16Array,
)
from engine.core.jit.bundle import Bundle
from engine.core.jit.kernel import entry_kernel, kernel_inline
from engine.importers.traffic_model.model import CHANNELS

_DEGREES_OF_FREEDOM = 4.0  # Of Student's t, on the logarithm of real over predicted
_ROUTE_CHOICE_SPREAD = 0.02  # Paths whose times differ by less than this share are about as likely


class Likelihood(Bundle):
    """Observations, road times, and the gradient with respect to those. Roads are numbered anew."""

    log_real: Float64Array
    weight: Float64Array
    spread: Float64Array  # Of each observation's logarithm
    first_path: Int64Array
    first_item: Int64Array
    road: Int32Array
    share: Float32Array
    slot: UInt16Array
    # What the parameters give
    road_s: Float64Array
    road_weights: Float32Table  # Each road's amplitude and deviations
    basis: Float32Table  # What those are multiplied by, in each slot
    path_turns_s: Float64Array
    offset: Float64Array  # Per observation, added to the logarithm of its prediction
    # The gradient, which `misfit` adds to
    by_log_road_s: Float64Array
    by_road_weights: Float64Table
    by_curve: Float64Array
    by_path_turns_s: Float64Array
    by_offset: Float64Array
    # Scratch
    item_s: Float32Array
    path_s: Float64Array


@entry_kernel("extras")
def misfit(data: Likelihood) -> float:
    """Returns the negative log-likelihood of all observations, and fills in its gradient."""
    total = 0.0
    for observation in range(len(data.log_real)):
        first, end = data.first_path[observation], data.first_path[observation + 1]
        least_s = np.inf
        for path in range(first, end):
            data.path_s[path] = _time_path(data, path)
            least_s = min(least_s, data.path_s[path])
        # A soft minimum over the paths, since a hard one has no gradient for the second best.
        choices = 0.0
        for path in range(first, end):
            choices += _odds(least_s, data.path_s[path])
        log_predicted = math.log(least_s) - _ROUTE_CHOICE_SPREAD * math.log(choices)
        spread, weight = data.spread[observation], data.weight[observation]
        error = (log_predicted + data.offset[observation] - data.log_real[observation]) / spread
        total += weight * (_DEGREES_OF_FREEDOM + 1) / 2 * math.log1p(error**2 / _DEGREES_OF_FREEDOM)
        slope = (
            weight * (_DEGREES_OF_FREEDOM + 1) * error / (_DEGREES_OF_FREEDOM + error**2) / spread
        )
        data.by_offset[observation] = slope
        for path in range(first, end):
            chance = _odds(least_s, data.path_s[path]) / choices
            _add_gradient(data, path, slope * chance / data.path_s[path])
    return total


@kernel_inline
def _odds(least_s: float, path_s: float) -> float:
    return 1.0 if path_s == least_s else float((least_s / path_s) ** (1 / _ROUTE_CHOICE_SPREAD))


@kernel_inline
def _time_path(data: Likelihood, path: int) -> float:
    seconds = data.path_turns_s[path] + 1e-3
    for item in range(data.first_item[path], data.first_item[path + 1]):
        road, slot, exponent = data.road[item], data.slot[item], np.float32(0)
        for channel in range(CHANNELS - 1):
            exponent += data.road_weights[road, channel] * data.basis[slot, channel]
        data.item_s[item] = data.share[item] * data.road_s[road] * np.exp(exponent)
        seconds += data.item_s[item]
    return float(seconds)


@kernel_inline
def _add_gradient(data: Likelihood, path: int, by_path_s: float) -> None:
    data.by_path_turns_s[path] = by_path_s
    for item in range(data.first_item[path], data.first_item[path + 1]):
        road, slot, by_log = data.road[item], data.slot[item], by_path_s * data.item_s[item]
        data.by_log_road_s[road] += by_log
        data.by_curve[slot] += by_log * data.road_weights[road, 0]
        for channel in range(CHANNELS - 1):
            data.by_road_weights[road, channel] += by_log * data.basis[slot, channel]
