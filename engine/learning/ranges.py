"""Calibrates `duration_range_s` on held-back trips, by quantile regression.

The logarithm of real over predicted time has its 10th and 90th percentile fitted as a line in the
logarithm of the predicted time, plus two harmonics of the time of day. Both are shrunk towards a
usual range, so that a few trips cannot make one that is too narrow.
"""

from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from engine.core.base.arrays import Float64Array, Float64Table

DURATIONS_S = (120.0, 300.0, 600.0, 1200.0, 2400.0, 4800.0)
_QUANTILES = (0.1, 0.9)
_USUAL = ((np.log(0.73), 0.04), (np.log(1.45), -0.06))  # At ten minutes, and the slope
_PRIOR_DEVIATIONS = np.array([0.1, 0.06, 0.04, 0.04, 0.03, 0.03])
_PINBALL_SCALE, _SMOOTHING = 0.1, 0.005


def calibrate_ranges(
    hours: Float64Array, predicted_s: Float64Array, real_s: Float64Array
) -> dict[str, Any]:
    """Returns the table that `engine/queries/duration_range.py` reads, without its vehicles."""
    terms, errors = _terms(hours, predicted_s), np.log(real_s / predicted_s)
    hour, duration_s = np.meshgrid(np.arange(24) + 0.5, DURATIONS_S, indexing="ij")
    table = _terms(hour.ravel(), duration_s.ravel())
    low, high = (
        np.exp(table @ _fit(terms, errors, quantile, usual)).reshape(hour.shape).round(3)
        for quantile, usual in zip(_QUANTILES, _USUAL, strict=True)
    )
    low, high = low.clip(0.05, 1), high.clip(1, 20)  # The range always holds the prediction
    return {"durations_s": list(DURATIONS_S), "low": low.tolist(), "high": high.tolist()}


def _terms(hours: Float64Array, durations_s: Float64Array) -> Float64Table:
    length = np.log(durations_s.clip(DURATIONS_S[0], DURATIONS_S[-1]) / 600)
    waves = [wave(n * np.pi * hours / 12) for n in (1, 2) for wave in (np.cos, np.sin)]
    return np.column_stack([np.ones(len(hours)), length, *waves])


def _fit(
    terms: Float64Table, errors: Float64Array, quantile: float, usual: tuple[float, float]
) -> Float64Array:
    mean = np.append(usual, np.zeros(len(_PRIOR_DEVIATIONS) - len(usual)))

    def loss(units: Float64Array) -> tuple[float, Float64Array]:
        """Returns the smoothed pinball loss with the prior's, and its gradient."""
        above = errors - terms @ (mean + units * _PRIOR_DEVIATIONS)
        pinball = quantile * above + _SMOOTHING * np.logaddexp(0, -above / _SMOOTHING)
        slope = (expit(-above / _SMOOTHING) - quantile) @ terms * _PRIOR_DEVIATIONS
        return pinball.sum() / _PINBALL_SCALE + units @ units / 2, slope / _PINBALL_SCALE + units

    units = minimize(loss, np.zeros(len(mean)), jac=True, method="L-BFGS-B").x
    return np.asarray(mean + units * _PRIOR_DEVIATIONS)
