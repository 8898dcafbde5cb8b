"""Traffic patterns, as lists of time and value."""

from math import exp

from tests.harness.clock import DAY

HOUR = 3600


def closed(period, open_value, closures, scale=1):
    """`open_value`, but within each (start, end) of `closures` the vehicle waits for the end.

    Closures do not overlap, and one may end after the period does.
    """
    pieces = []  # Start, end, and when the road reopens
    for start, end in closures:
        pieces.append((start, min(end, period), end))
        if end > period:
            pieces.append((0, end - period, end - period))
    points = []
    for start, end, reopens in sorted(pieces):
        if start > 0:
            points.append((start, open_value))
        points += [(time, open_value + (reopens - time) / scale) for time in (start, end)]
    if points[0][0] > 0:
        points.insert(0, (0, open_value))
    if points[-1][0] < period:
        points.append((period, open_value))
    return points


def random_closures(rng, period):
    """Minutes to hours long, often at the period's end or in the hours when clocks change."""
    closures = []
    for _ in range(rng.randint(1, 3 if period == DAY else 8)):
        length = round(120 * 200 ** rng.random())
        night = rng.randint(-3 * HOUR, 3 * HOUR)
        anywhere = [rng.randrange(period)] * 3
        start = rng.choice([0, -length, -rng.randrange(1, length), night, night, *anywhere])
        start %= period
        if all(
            (start - first) % period > last - first and (first - start) % period > length
            for first, last in closures
        ):
            closures.append((start, start + length))
    return closures


def random_rush_hours(rng, period, daily):
    """Factors of 1 and more, with two peaks a day and some noise at all hours."""
    span = DAY if daily else period
    slot = rng.choice([HOUR, HOUR, HOUR // 2, None])
    if slot:
        times = list(range(0, span, slot))
    else:
        times = [0, *sorted(rng.sample(range(1000, span, 1000), 12 * span // DAY))]
    peaks = [
        (day + rng.gauss(hour, 0.7) * HOUR, rng.uniform(0.6, 2) * HOUR, rng.uniform(0, 2.5))
        for day in range(0, span, DAY)
        for hour in (8, 17)
    ]
    noise = rng.choice([0.02, 0.1, 0.5])
    values = [
        1
        + rng.uniform(0, noise)
        + sum(height * exp(-(((time - at) / width) ** 2)) for at, width, height in peaks)
        for time in times
    ]
    points = [
        (first + time, value)
        for first in range(0, period, span)
        for time, value in zip(times, values, strict=True)
    ]
    return [*points, (period, values[0])]
