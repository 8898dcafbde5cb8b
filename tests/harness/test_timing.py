"""The reference's time on one segment of 1,000 m, worked out by hand."""

from datetime import UTC, datetime
from itertools import pairwise
from random import Random

import pytest

from tests.harness.builder import NetworkBuilder
from tests.harness.clock import DAY, WEEK, Clock
from tests.harness.patterns import HOUR, closed
from tests.harness.reference import Reference
from tests.harness.timing import Incident

SUNDAY = datetime(2027, 1, 10, tzinfo=UTC).timestamp()
SPRING = datetime(2027, 3, 28, 1, tzinfo=UTC).timestamp()  # Berlin goes from 02:00 to 03:00
AUTUMN = datetime(2027, 10, 31, 1, tzinfo=UTC).timestamp()  # And from 03:00 back to 02:00
STEADY = [(0, 100), (WEEK, 100)]


def crossing(points, epoch, scale=1, timezone="UTC", incidents=()):
    """Maps an entry to the exit and the wait. All times count from `epoch`."""
    network = NetworkBuilder(timezone, WEEK)
    ends = [network.node(1, 0, 0), network.node(2, 0, 1000)]
    network.road(ends, [(scale, network.pattern(points))])
    live = [Incident(0, epoch + start, epoch + end, *rest) for start, end, *rest in incidents]
    times = Reference(network.inputs(), live).times

    def cross(entered):
        left, waited = times.cross(0, epoch + entered)
        return left - epoch, waited

    return cross


def test_the_week_starts_on_sunday_in_local_time():
    clock = Clock("Europe/Berlin")
    assert clock.second_of_week(SUNDAY) == HOUR
    assert clock.second_of_week(SUNDAY - HOUR - 1) == WEEK - 1
    assert clock.changes(SUNDAY, SUNDAY + 365 * DAY) == [SPRING, AUTUMN]
    assert [clock.second_of_week(SPRING + shift) for shift in (-1, 0)] == [2 * HOUR - 1, 3 * HOUR]
    assert [clock.second_of_week(AUTUMN + shift) for shift in (-1, 0)] == [3 * HOUR - 1, 2 * HOUR]


def test_patterns_are_scaled_and_linear():
    cross = crossing([(0, 1), (1000, 3), (WEEK, 1)], SUNDAY, scale=50)
    assert cross(250) == (250 + 50 * 1.5, 0)


def test_a_closure_lasts_across_the_end_of_the_week():
    cross = crossing(closed(WEEK, 50, [(WEEK - 600, WEEK + 300)], scale=2), SUNDAY, scale=2)
    assert cross(-601) == (-501, 0)
    assert cross(-600) == (400, 900)
    assert cross(100) == (400, 200)
    assert cross(300) == (400, 0)


def test_a_closure_may_start_or_end_with_the_week():
    cross = crossing(closed(WEEK, 100, [(0, 300)]), SUNDAY)
    assert [cross(-1), cross(0)] == [(99, 0), (400, 300)]
    cross = crossing(closed(WEEK, 100, [(WEEK - 300, WEEK)]), SUNDAY)
    assert [cross(-300), cross(0)] == [(100, 300), (100, 0)]


def test_a_jump_that_falls_slowly_is_no_wait():
    cross = crossing(closed(WEEK, 100, [(1000, 2000)]), SUNDAY, scale=0.5)
    assert cross(1200) == (1200 + 450, 0)


def test_a_closure_ends_by_the_wall_clock_when_an_hour_is_skipped():
    cross = crossing(closed(WEEK, 100, [(HOUR, 4 * HOUR)]), SPRING, timezone="Europe/Berlin")
    assert cross(-600) == (HOUR + 100, HOUR + 600)  # 01:50 to 04:00 lasts 70 minutes


def test_a_repeated_hour_repeats_its_closure():
    points = closed(WEEK, 100, [(2.5 * HOUR, 3.5 * HOUR)])
    cross = crossing(points, AUTUMN, timezone="Europe/Berlin")
    assert cross(-600) == (100, 600)  # At 02:50 the road is closed, and at the second 02:00 open
    assert cross(1800) == (5400 + 100, HOUR)


@pytest.mark.parametrize(
    ("incidents", "entered", "expected"),
    [
        ([(0, 500, "closure")], -1, (99, 0)),
        ([(0, 500, "closure")], 0, (600, 500)),
        ([(0, 500, "closure")], 500, (600, 0)),
        ([(0, 500, "closure")], WEEK, (WEEK + 100, 0)),
        ([(0, 500, "speed", 0)], 100, (600, 400)),
        ([(0, 500, "speed", 12)], 100, (400, 0)),  # 1,000 m at 12 km/h take 300 s
        ([(0, 500, "speed", 12)], 400, (600, 100)),  # Waiting for the end is faster
        ([(0, 500, "speed", 120)], 100, (200, 0)),  # Never faster than typical
        ([(0, 500, "delay", 60)], 100, (260, 0)),
        ([(0, 500, "delay", 60)], 480, (600, 20)),
        ([(0, 500, "closure"), (500, 900, "closure")], 100, (1000, 800)),
        ([(0, 500, "closure"), (300, 2000, "speed", 12)], 100, (800, 400)),
        ([(0, 900, "delay", 60), (0, 900, "speed", 12)], 100, (400, 0)),  # The worse one, no sum
    ],
)
def test_incidents(incidents, entered, expected):
    assert crossing(STEADY, SUNDAY, incidents=incidents)(entered) == pytest.approx(expected)


def test_an_incident_that_ends_within_a_typical_closure_waits_for_both():
    cross = crossing(closed(WEEK, 100, [(400, 900)]), SUNDAY, incidents=[(0, 500, "closure")])
    assert cross(100) == (1000, 800)


@pytest.mark.parametrize("epoch", [SUNDAY, SPRING, AUTUMN])
@pytest.mark.parametrize("seed", range(5))
def test_entering_later_never_leaves_earlier(epoch, seed):
    rng = Random(seed)
    incidents = [
        (start, start + rng.randint(60, 2000), kind, rng.uniform(1, 60))
        for kind in ["closure", "speed", "delay"] * 2
        for start in [rng.randint(-HOUR, HOUR)]
    ]
    start = rng.randint(HOUR, 3 * HOUR)
    points = closed(WEEK, 100, [(start, start + rng.randint(60, 2 * HOUR))])
    cross = crossing(points, epoch, timezone="Europe/Berlin", incidents=incidents)
    exits = [cross(entered)[0] for entered in range(-2 * HOUR, 2 * HOUR, 10)]
    assert all(first <= second + 1e-6 for first, second in pairwise(exits))
