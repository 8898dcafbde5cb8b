"""The numbers of a traffic model, and each road's time under them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from engine.core.base.arrays import BoolArray, Float64Array, Float64Table, Int64Array
from engine.importers.traffic_model.features import RoadFacts, features_of

HOURS = 168  # A curve has a value for the middle of each hour, from Sunday 00:00
# The columns of a table of coefficients: these two, and then one for each period.
LEVEL, AMPLITUDE = 0, 1
PERIODS = ("morning", "midday", "evening", "night", "weekend")
CHANNELS = 2 + len(PERIODS)
END_DELAYS = ("signal", "junction")
_RURAL_DELAY_SHARE = 0.3  # Of a delay at a junction or a turn, since there is less to wait for


@dataclass(frozen=True)
class TrafficModel:
    """All that a traffic model consists of. The package's docstring has its formula."""

    keys: Int64Array  # Of features, ascending
    coefficients: Float64Table  # A row for each key
    curve: Float64Array
    end_delay_s: Float64Array  # For each of END_DELAYS
    turn_delay_s: Float64Array  # For each of TURN_KINDS
    is_learned: bool = False  # Otherwise it is the estimate, which has only general features
    # Of a learned model: its time zone, vehicle, calibrated ranges and the report of its learning
    description: dict[str, Any] = field(default_factory=dict)

    def coefficients_of(self, keys: Int64Array) -> Float64Table:
        """Returns the rows of these keys, and zeros for those that the model lacks."""
        row, is_known = self._rows_of(keys)
        return np.asarray(self.coefficients[row] * is_known[:, None])

    def road_channels(self, facts: RoadFacts) -> Float64Table:
        """Returns each road's level, amplitude and deviations."""
        channels = np.zeros((len(facts.urban), CHANNELS))
        for _, keys, values in features_of(facts, np.arange(len(channels)), self.is_learned):
            row, is_known = self._rows_of(keys)
            known = np.flatnonzero(is_known & (values != 0))
            channels[known] += values[known, None] * self.coefficients[row[known]]
        return channels

    def basis(self) -> Float64Table:
        """Returns a row for each hour: what a road's amplitude and deviations are multiplied by."""
        return np.column_stack([self.curve, period_weights()])

    def _rows_of(self, keys: Int64Array) -> tuple[Int64Array, BoolArray]:
        """Returns a row for each key, and whether the model has that key."""
        row = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return row, self.keys[row] == keys


def period_weights() -> Float64Table:
    """Returns a row for each hour, with how far it belongs to each of PERIODS."""
    day, hour = np.divmod(np.arange(HOURS) + 0.5, 24)
    is_weekend = (day == 0) | (day == 6)

    def around(middle: float, width: float) -> Float64Array:
        return np.asarray(np.exp(-0.5 * (((hour - middle + 12) % 24 - 12) / width) ** 2))

    on_workdays = [around(8.5, 1.3), around(13, 2.2), around(18, 1.6)]
    weights = [each * ~is_weekend for each in on_workdays]
    return np.column_stack([*weights, around(23.5, 2.5), around(15, 4) * is_weekend])


def end_delay_shares(facts: RoadFacts) -> Float64Table:
    """Returns how much of each of END_DELAYS each road has."""
    return np.column_stack([facts.ends_at_signal, facts.ends_at_junction * delay_share(facts)])


def delay_share(facts: RoadFacts) -> Float64Array:
    """Returns how much of a junction's or a turn's delay holds at the end of each road."""
    return _RURAL_DELAY_SHARE + (1 - _RURAL_DELAY_SHARE) * facts.urban
