"""Checks of routes. Each takes a subject and an asker, and returns the relative errors it saw."""

from itertools import pairwise

import numpy as np
import pytest

from engine.queries.model.requests import Location
from tests.harness.bounds import WORST_ERROR, allowed_s, relative_error, rounding_s
from tests.harness.geometry import distance_m, moved
from tests.harness.paths import LENGTH_TOLERANCE_M, redrive
from tests.harness.wait_checks import check_waits, standing_s

SAME_POINT_M = 0.02
SAME_COST_CM = 0.5


def anywhere(subject, asker):
    return _depart_at(subject, asker.anywhere(30))


def close_together(subject, asker):
    return _depart_at(subject, asker.close_together(12))


def beside_jumps(subject, asker):
    return _depart_at(subject, asker.beside_jumps(8))


def across_clock_changes(subject, asker):
    return _depart_at(subject, asker.across_clock_changes(4))


def via_points(subject, asker):
    trips = asker.anywhere(6) + asker.beside_jumps(1) + asker.across_clock_changes(1)
    return _depart_at(subject, asker.with_stops(trips))


def arrive_by(subject, asker):
    scenario = subject.scenario
    questions = asker.anywhere(6) + asker.close_together(2) + asker.with_stops(asker.anywhere(3))
    for locations, depart in asker.beside_jumps(3) + asker.across_clock_changes(1):
        if trip := scenario.optimum(locations, depart):
            questions.append((locations, round(trip.time) + asker.rng.choice([-30, -1, 1, 30])))
    for locations, deadline in questions:
        route = subject.route(locations, arrive_by=deadline)
        assert (route is None) == (scenario.optimum(locations, deadline) is None)
        if route is None:
            continue
        depart = route.depart_at.timestamp()
        assert route.depart_at.microsecond == 0
        assert depart + route.duration_s <= deadline + rounding_s(route.duration_s)
        _check_route(subject, locations, depart, route)
        later = depart + 1
        if not route.provenance.exact:
            later += WORST_ERROR * (route.duration_s - route.wait_s)
        assert scenario.optimum(locations, later).time > deadline - rounding_s(route.duration_s)
    return []


def off_road_points(subject, asker):
    scenario, geometry, rng = subject.scenario, asker.geometry, asker.rng
    errors = []
    for segment in rng.sample(scenario.mainland, min(12, len(scenario.mainland))):
        point = moved(geometry.along(segment, rng.random()), rng.gauss(0, 60), rng.gauss(0, 60))
        location, time = Location(*point), asker.time()
        [waypoint, _] = subject.route([location, location], depart_at=time).waypoints
        snapped = (waypoint.lon, waypoint.lat)
        gap_m = distance_m(point, snapped)
        assert waypoint.snap_distance_m == pytest.approx(gap_m, rel=0.005, abs=SAME_POINT_M)
        nearer = geometry.segments_within(point, 0.995 * gap_m - SAME_POINT_M)
        assert set(nearer).isdisjoint(scenario.mainland)
        beneath = geometry.segments_within(snapped, SAME_POINT_M)
        assert beneath
        # Projections differ by centimetres, so the trips are compared from the reported point.
        snap = scenario.snap(Location(*snapped))
        nodes = geometry.ends[beneath[0]] if snap.node is None else {snap.node}
        if asker.is_clear(snapped, beneath[0], nodes):
            other = asker.location()
            for step in (1, -1):
                route = subject.route([location, other][::step], depart_at=time)
                errors += _check_route(subject, [Location(*snapped), other][::step], time, route)
    return errors


def _depart_at(subject, questions):
    errors = []
    for locations, depart in questions:
        route = subject.route(locations, depart_at=depart)
        errors += _check_route(subject, locations, depart, route)
    return errors


def _check_route(subject, locations, depart, route):
    scenario = subject.scenario
    optimum = scenario.optimum(locations, depart)
    assert (route is None) == (optimum is None)
    if route is None:
        return []
    if subject.method.algorithm:
        assert route.provenance.algorithm == subject.method.algorithm
    snaps, stops_s = scenario.itinerary(locations)
    legs = _redriven_legs(scenario, snaps, stops_s, depart, route)
    _check_totals(scenario, route, legs[-1].time, depart)
    _check_line(scenario, locations, route, legs)
    assert set(route.not_avoided) == {kind for leg in legs for kind in leg.avoided_kinds}
    if scenario.restrictions is not None:
        check_waits(scenario.reference, route, [stand for leg in legs for stand in leg.stands])
    errors, time = [], depart
    for leg, ends, stop_s in zip(legs, pairwise(snaps), stops_s, strict=False):
        time += stop_s
        best = scenario.reference.best(*ends, time)
        assert leg.cost == pytest.approx(best.cost, abs=SAME_COST_CM)
        duration_s, best_s = leg.time - time, best.time - time
        wait_s = min(leg.wait_s, best.wait_s)  # Either path's driving time may be misjudged
        assert duration_s >= best_s - rounding_s(best_s)
        assert duration_s <= best_s + allowed_s(best_s, wait_s, route.provenance.exact)
        errors.append(relative_error(duration_s, best_s, wait_s))
        time = leg.time
    return errors


def _redriven_legs(scenario, snaps, stops_s, depart, route):
    """The route's path as the reference drives it, having checked that the figures agree."""
    nodes = tuple(scenario.reference.geometry.node_of_id[node] for node in route.nodes.tolist())
    if snaps[0].node is not None:
        assert nodes[:1] == (snaps[0].node,)
        nodes = nodes[1:]
    drives = redrive(scenario.reference, snaps, stops_s, nodes, depart)
    assert drives, f"no legal path passes the nodes {route.nodes.tolist()}"
    assert len(route.legs) == len(snaps) - 1
    claimed = [(leg.arrive_at.timestamp(), leg.wait_s, leg.distance_m) for leg in route.legs]
    # Twin roads may differ only in kind, or in where the vehicle stands.
    drives.sort(key=lambda legs: sum(leg.cost for leg in legs))

    def mismatch(legs):
        stands = [stand for leg in legs for stand in leg.stands]
        in_motion_s = sum(wait.duration_s - standing_s(wait, stands) for wait in route.waits)
        return np.abs(np.array([leg[:3] for leg in legs]) - claimed).sum() + in_motion_s

    legs = min(drives, key=mismatch)
    time, tolerance = depart, rounding_s(route.duration_s)
    for leg, driven, stop_s in zip(route.legs, legs, stops_s, strict=False):
        assert leg.depart_at.timestamp() == pytest.approx(time + stop_s, abs=tolerance)
        assert leg.duration_s == pytest.approx(driven.time - time - stop_s, abs=tolerance)
        assert leg.arrive_at.timestamp() == pytest.approx(driven.time, abs=tolerance)
        assert leg.wait_s == pytest.approx(driven.wait_s, abs=tolerance)
        assert leg.distance_m == pytest.approx(driven.distance_m, abs=LENGTH_TOLERANCE_M)
        time = driven.time
    return legs


def _check_totals(scenario, route, arrival, depart):
    tolerance = rounding_s(route.duration_s)
    assert route.duration_s == pytest.approx(arrival - depart, abs=tolerance)
    for moment, instant in [(route.depart_at, depart), (route.arrive_at, arrival)]:
        assert moment.timestamp() == pytest.approx(instant, abs=tolerance)
        assert moment.utcoffset() == scenario.clock.datetime(moment.timestamp()).utcoffset()
    assert route.distance_m == pytest.approx(sum(leg.distance_m for leg in route.legs))
    assert route.wait_s == pytest.approx(sum(leg.wait_s for leg in route.legs), abs=tolerance)
    assert route.wait_s == pytest.approx(
        sum(wait.duration_s for wait in route.waits), abs=tolerance
    )


def _check_line(scenario, locations, route, legs):
    snaps, _ = scenario.itinerary(locations)
    for waypoint, snap in zip(route.waypoints, snaps, strict=True):
        assert distance_m((waypoint.lon, waypoint.lat), snap.point) <= SAME_POINT_M
        assert waypoint.node == (None if snap.node is None else scenario.node_ids[snap.node])
    expected = [snaps[0].point]
    for leg, snap in zip(legs, snaps[1:], strict=True):
        expected += [*(scenario.reference.geometry.points[node] for node in leg.nodes), snap.point]
    assert len(route.geometry) >= 2
    assert _corners(route.geometry.tolist()) == pytest.approx(_corners(expected), abs=2e-7)


def _corners(line):
    moves = [point for before, point in pairwise(line) if distance_m(before, point) > SAME_POINT_M]
    return np.array([line[0], *moves])
