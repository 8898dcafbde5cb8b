"""How far a fit may move each number from the model that it starts from.

These are standard deviations of Gaussian priors. They decide how much a road borrows from like
roads, nearby roads and like hours. They were chosen on trips held back from logs, and are the same
for every city.
"""

from dataclasses import dataclass, replace

import numpy as np

from engine.core.base.arrays import Float64Table, Int64Array
from engine.importers.traffic_model.model import HOURS

_TRIPS_FOR_FULL_PRIORS = 2000


@dataclass(frozen=True)
class Priors:
    """The standard deviations of one kind of fit."""

    general: tuple[float, float, float]  # For a feature's level, its amplitude and each period
    by_family: dict[str, tuple[float, float, float]]  # For the features that are not general
    has_local: bool
    curve_by_day: float  # For what sets one day of the week apart from others of its type

    def for_trips(self, count: int) -> "Priors":
        """Narrows the local priors for a small log, where one slow driver would mark a street."""
        factor = min(1.0, (count / _TRIPS_FOR_FULL_PRIORS) ** 0.5)
        by_family = {
            family: (factor * level, factor * amplitude, factor * period)
            for family, (level, amplitude, period) in self.by_family.items()
        }
        return replace(self, by_family=by_family)


LEARNING = Priors(
    general=(0.15, 0.15, 0.04),
    by_family={
        "class": (0.1, 0.1, 0.04),
        "district": (0.12, 0.12, 0.06),
        "quarter": (0.12, 0.12, 0.08),
        "block": (0.15, 0.15, 0.08),
        "class in district": (0.1, 0.1, 0.06),
        "direction": (0.06, 0.06, 0.08),
        "street": (0.15, 0.15, 0.12),
        "way": (0.15, 0.15, 0.12),
        "road": (0.2, 0.15, 0.0),
    },
    has_local=True,
    curve_by_day=0.1,
)
LOG_DELAY = 0.5  # For the logarithm of each delay
MATCHED_OFFSET = 0.1  # For how much quicker matched stretches are than whole trips
TRIP_SPREAD, STRETCH_SPREAD = 0.2, 0.3  # Of the logarithms of real durations about the truth
# The most that the trips of one hour of the week count for, so that one busy day with its weather
# and its incidents does not stand for all others.
TRIPS_PER_HOUR = 600
STRETCH_WEIGHT = 0.5  # The stretches of one trip share their driver and their luck


def curve_factor(priors: Priors) -> Float64Table:
    """Returns a matrix that turns independent unit normals into a draw of the curve's change.

    Hours are alike if they are close in the day, the more so on days of one type.
    """
    day, hour = np.divmod(np.arange(HOURS), 24)
    day_type = np.where(day == 0, 0, np.where(day == 6, 2, 1))

    def close(times: Int64Array, period: int, width: float) -> Float64Table:
        apart = (times[:, None] - times + period / 2) % period - period / 2
        return np.asarray(np.exp(-0.5 * (apart / width) ** 2))

    daily, is_same_type = close(hour, 24, 1.2), day_type[:, None] == day_type
    covariance = 0.15**2 * daily * (1 + is_same_type)
    weekly = close(np.arange(HOURS), HOURS, 1.0) + close(np.arange(HOURS), HOURS, 8.0)
    variances, directions = np.linalg.eigh(covariance + priors.curve_by_day**2 * weekly)
    kept = variances > 1e-8
    return np.asarray(directions[:, kept] * np.sqrt(variances[kept]))
