"""A route's waits against the stands of the reference on the same path."""

from itertools import pairwise

import pytest

from tests.harness.bounds import rounding_s
from tests.harness.geometry import distance_m

SAME_POINT_M = 0.1


def check_waits(reference, route, stands):
    """Their total is known to agree. Where several causes hold at once, any may be named."""
    tolerance = rounding_s(route.duration_s)
    for wait in route.waits:
        start = wait.start.timestamp()
        assert wait.start.utcoffset() == reference.clock.datetime(start).utcoffset()
        still_s = standing_s(wait, stands)
        assert still_s == pytest.approx(wait.duration_s, abs=tolerance), f"{wait} is in motion"
        soon = start + min(tolerance, wait.duration_s / 2)
        stand = min(stands, key=lambda each: max(each.start - soon, soon - each.end))
        assert (wait.cause, wait.name) in _causes(reference, stand, soon), wait
        assert _gap_m(reference.geometry, stand, (wait.lon, wait.lat)) <= SAME_POINT_M, wait
    for wait, following in pairwise(route.waits):
        gap_s = following.start.timestamp() - wait.start.timestamp() - wait.duration_s
        assert gap_s >= -tolerance, f"{wait} overlaps {following}"
        if wait.name is not None and wait.name == following.name:
            assert gap_s > tolerance, f"{wait} and {following} are one wait"


def standing_s(wait, stands):
    start = wait.start.timestamp()
    end = start + wait.duration_s
    return sum(max(0, min(end, each.end) - max(start, each.start)) for each in stands)


def _causes(reference, stand, instant):
    closing = stand.stretch.timetable.closing(instant)
    causes = {("ban" if rule.is_ban else "restriction", rule.name) for rule in closing}
    incidents = reference.times.incidents.get(stand.stretch.segment, ())
    if stand.cause == "choice" or any(each.start <= instant < each.end for each in incidents):
        causes.add(("incident", None))
    if stand.cause != "rule":
        causes.add(("traffic", None))
    return causes


def _gap_m(geometry, stand, point):
    """From the part of the segment where the vehicle may be."""
    stretch = stand.stretch
    first, last = (
        geometry.along(stretch.segment, stretch.first + progress * stretch.share)
        for progress in stand.progress
    )
    return (distance_m(first, point) + distance_m(point, last) - distance_m(first, last)) / 2
