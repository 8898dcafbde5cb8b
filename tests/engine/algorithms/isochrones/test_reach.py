"""The roads reached against the reference router, asked about one point at a time."""

from math import inf

import pytest

from engine import Options
from engine.algorithms.isochrones.reach import reached_parts
from engine.network.graph.virtual_edges import BACKWARD, FORWARD
from engine.queries.locations.locate import snap_one
from tests.harness.geometry import Snap
from tests.harness.live import STEPS, LiveAsker, LiveSubject
from tests.harness.restricted import SIZES, RestrictedAsker, RestrictedSubject
from tests.harness.scenario import Asker
from tests.harness.seeds import SEEDS
from tests.harness.subject import Method, Subject

METHOD = Method("exact", (4, 16), exact=True)
DOUBT_S = 0.01
BESIDE_A_CUT = 0.01  # Of a segment


def typical(seed):
    return Subject(METHOD, seed), Asker


def live(seed):
    return LiveSubject(METHOD, seed, STEPS - 1 - seed % 7, 0.0), LiveAsker


def restricted(seed):
    return RestrictedSubject(METHOD, seed, list(SIZES)[seed % len(SIZES)], None), RestrictedAsker


def lateness_s(scenario, centre, segment, share, direction, time, span_s):
    point = Snap(scenario.reference.geometry.along(segment, share), positions=((segment, share),))
    if direction == FORWARD:
        trip, deadline = scenario.reference.best(centre, point, time), time + span_s
    else:
        trip, deadline = scenario.reference.best(point, centre, time - span_s), time
    return trip.time - deadline if trip else inf


def sample_points(asker, parts):
    """Points anywhere, and on both sides of where the time runs out."""
    rng = asker.rng
    cuts = [
        (int(segment), end + side)
        for segment, *ends in zip(*parts, strict=True)
        for end in ends
        for side in (-BESIDE_A_CUT, BESIDE_A_CUT)
        if 0 < end < 1 and 0 < end + side < 1
    ]
    anywhere = [(rng.choice(asker.reference.usable), rng.uniform(0.01, 0.99)) for _ in range(6)]
    return anywhere + rng.sample(cuts, min(len(cuts), 6))


@pytest.mark.parametrize("seed", SEEDS[::3], ids="seed{}".format)
@pytest.mark.parametrize("direction", [FORWARD, BACKWARD], ids=["depart_at", "arrive_by"])
@pytest.mark.parametrize("setting", [typical, live, restricted])
def test_a_point_is_reached_if_and_only_if_its_trip_is_in_time(setting, direction, seed):
    subject, asker_type = setting(seed)
    scenario, asker, seen = subject.scenario, asker_type(subject.scenario, "isochrones"), set()
    for locations, time in asker.anywhere(2) + asker.beside_jumps(1)[1:3]:
        location = locations[direction == BACKWARD]
        spans_s = [asker.rng.uniform(20, 300), asker.rng.uniform(300, 3000)]
        with subject.router().lend(Options(**scenario.options)) as workspace:
            snap_one(workspace, location)
            found = reached_parts(
                workspace.astar(), 0, direction, workspace.start_at(time), spans_s
            )
        centre = scenario.snap(location)
        for span_s, parts in zip(spans_s, found, strict=True):
            for segment, share in sample_points(asker, parts):
                late_s = lateness_s(scenario, centre, segment, share, direction, time, span_s)
                covers = (parts.segment == segment) & (parts.first <= share) & (share <= parts.last)
                if abs(late_s) > DOUBT_S:
                    assert covers.any() == (late_s < 0), (location, time, span_s, segment, share)
                    seen.add(late_s < 0)
    assert seen == {True, False}
