"""The hidden Markov model's costs, which are negative log-likelihoods up to a constant."""

import math

import numpy as np

from engine.core.jit.kernel import entry_kernel, kernel_inline

DEFAULT_ACCURACY_M = 6.0  # The standard deviation of a fix that states none
LEAST_ACCURACY_M, MOST_ACCURACY_M = 3.0, 100.0  # Maps are no more exact than the first
OUTLIER_COST = 12.0  # For a fix that is left unmatched
BREAK_COST = 30.0  # For ending one matching and starting another
U_TURN_COST = 6.0  # Anywhere but at a dead end
RESTART_COST = 2.0  # For leaving a restricted area again, as if a new trip began there
COST_PER_SECOND = 0.06  # Of free-flow time: of two paths as long, drivers prefer the quicker
BEAM = 10.0  # A state that is this much worse than the best is dropped

_DEGREES_OF_FREEDOM = 4.0  # Of Student's t. GPS errors have heavier tails than the paper's Gaussian
_LEAST_RADIUS_M, _RADIUS_PER_ACCURACY = 50.0, 4.0
_BEARING_CONCENTRATION = 3.0
_TOP_SPEED_M_PER_S = 60.0
_DETOUR_M, _DETOUR_PER_M, _DETOUR_PER_S, _LONGEST_DETOUR_S = 5.0, 0.04, 1.0, 120.0
_ASSUMED_M_PER_S = 10.0  # Between fixes without times


@entry_kernel("query", inline=True)
def accuracy_of(stated_m: float) -> float:
    if np.isnan(stated_m):
        return DEFAULT_ACCURACY_M
    return min(max(stated_m, LEAST_ACCURACY_M), MOST_ACCURACY_M)


@entry_kernel("query", inline=True)
def search_radius_m(accuracy_m: float) -> float:
    """Returns how far from a fix its candidates may lie."""
    return max(_LEAST_RADIUS_M, _RADIUS_PER_ACCURACY * accuracy_m)


@kernel_inline
def emission_cost(distance_m: float, accuracy_m: float) -> float:
    """Returns the cost of being this far from a fix."""
    ratio = distance_m / accuracy_m
    return (_DEGREES_OF_FREEDOM + 1) / 2 * math.log1p(ratio * ratio / _DEGREES_OF_FREEDOM)


@kernel_inline
def bearing_cost(degrees_off: float) -> float:
    """Returns the cost of heading this far from a fix's bearing, by a von Mises distribution."""
    return _BEARING_CONCENTRATION * (1 - math.cos(math.radians(degrees_off)))


@kernel_inline
def cost_per_detour_m(straight_m: float, seconds: float) -> float:
    """Returns the paper's 1/β: the cost of each metre by which a path exceeds the straight line.

    The further apart two fixes are, in space and in time, the more a real drive winds between them.
    """
    seconds = straight_m / _ASSUMED_M_PER_S if np.isnan(seconds) else seconds
    winding_m = _DETOUR_PER_M * straight_m + _DETOUR_PER_S * min(seconds, _LONGEST_DETOUR_S)
    return 1 / (_DETOUR_M + winding_m)


@kernel_inline
def longest_drive_m(seconds: float, radius_m: float) -> float:
    """Returns the longest path that can join two fixes so far apart in time."""
    return np.inf if np.isnan(seconds) else _TOP_SPEED_M_PER_S * seconds + 2 * radius_m
