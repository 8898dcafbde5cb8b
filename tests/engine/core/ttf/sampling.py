"""Random functions, and an obvious way to read them."""

from itertools import pairwise

import numpy as np

SEEDS = range(150)


def random_function(rng, start=0.0, end=5000.0, jumps=True):
    """Rises, falls, waits and jumps. Whole seconds are common, so that rows often coincide."""
    times = rng.uniform(start, end, rng.integers(0, 40))
    if rng.random() < 0.5:
        times = np.round(times, -2)
    times = np.unique([start, *times[(times > start) & (times < end)], end])
    rows, duration = [], float(rng.choice([0, 100, 300]))
    for time in times:
        duration = max(0.0, duration + rng.choice([0, 0, 1, 30, 100]) * np.round(rng.normal()))
        arrival = max(time + duration, rows[-1][1] if rows else -np.inf)
        rows.append((time, arrival))
        if jumps and rng.random() < 0.15 and time > start:
            rows.append((time, arrival + rng.choice([1, 100, 1500])))
    return np.array(rows)


def read(points, departures):
    """Arrivals; beyond the table its nearest duration holds."""
    departures = np.asarray(departures, float)
    arrivals = departures + points[0, 1] - points[0, 0]
    for (x0, y0), (x1, y1) in pairwise(points):
        on_piece = (x0 <= departures) & (departures < x1)
        arrivals[on_piece] = y0 + (departures[on_piece] - x0) / (x1 - x0) * (y1 - y0)
    beyond = departures >= points[-1, 0]
    arrivals[beyond] = departures[beyond] + points[-1, 1] - points[-1, 0]
    return arrivals


def dense(rng, *functions):
    """Departures all over the first function's window, and close beside every row."""
    start, end = functions[0][[0, -1], 0]
    rows = np.concatenate([points[:, 0] for points in functions])
    times = np.concatenate([rng.uniform(start, end, 2000), rows - 1e-3, rows + 1e-3])
    return np.sort(times[(times >= start) & (times <= end)])


def made_by(make, *arguments):
    out = np.full((5000, 2), np.nan)
    return out[: make(*arguments, out)].copy()


def assert_well_formed(points, like=None):
    assert (np.diff(points, axis=0) >= 0).all()
    assert not (points[2:, 0] == points[:-2, 0]).any(), "three rows share a departure"
    if like is not None:
        assert (points[[0, -1], 0] == like[[0, -1], 0]).all()
