"""What the patcher touches. Whether its answers are right is for the harness to say."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise
from math import inf

import numpy as np
import pytest

from engine import BadIndexError, Location, Options, Router
from engine.live.horizons import HORIZON_S
from engine.live.patcher import Patcher
from engine.live.state import decode_state, encode_state
from engine.preprocessing.demo_town import write_demo_town
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.pipeline import assemble
from tests.harness.live import rules_of
from tests.harness.timing import Incident

DEPARTURE = datetime(2027, 1, 12, 8, tzinfo=UTC)
NOW, HOUR, DAY = DEPARTURE.timestamp(), 3600, 86_400


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    options = write_demo_town(tmp_path_factory.mktemp("town"), size=20)
    return assemble(read_inputs(options), cell_sizes=(10, 40, 120))


class Town:
    def __init__(self, index, budget_s=inf):
        self.router, self.patcher = Router(index), Patcher(index, budget_s)
        self.roads = roads = index.topology.roads
        west, south, east, north = index.info["bounds"]
        self.ends = [Location(west, south, radius_m=5000), Location(east, north, radius_m=5000)]
        nodes = np.searchsorted(roads.node_id, self.route().nodes)
        self.on_route = [
            int(np.flatnonzero((roads.segment_tail == tail) & (roads.segment_head == head))[0])
            for tail, head in pairwise(nodes)
        ]

    def closure(self, share=0.5, start=NOW, end=NOW + HOUR):
        return Incident(self.on_route[int(share * len(self.on_route))], start, end, "closure")

    def update(self, *incidents, now=NOW):
        version = self.router.traffic_version + 1
        self.state, report = self.patcher.update(rules_of(incidents, self.roads), now, version)
        self.router.swap(self.state)
        return report

    def route(self, **options):
        return self.router.route(self.ends, depart_at=DEPARTURE, options=Options(**options))

    def needed_no_second_search(self):
        search = self.router._vehicles.default.idle[-1].search
        before = search.number
        self.route()
        return search.number == before + 1


def test_a_closure_touches_one_cell_per_level_and_routes_need_nothing_but_the_patch(index):
    town = Town(index)
    before, report = town.route(), town.update(town.closure())
    assert 1 <= report.cells <= 3 and report.due_at == inf
    assert 0 < report.shortcuts < index.info["counts"]["shortcuts"] / 4
    assert town.route().duration_s == pytest.approx(town.route(exact=True).duration_s, rel=0.005)
    assert town.route().duration_s > before.duration_s == town.route(live=False).duration_s
    assert town.needed_no_second_search()


def test_unchanged_rules_cost_nothing_and_lifting_restores_the_answer_exactly(index):
    town = Town(index)
    before, first = town.route(), town.update(town.closure())
    assert town.update(town.closure(), now=NOW + 60).cells == 0
    tomorrow = town.closure(0.2, NOW + DAY, NOW + DAY + HOUR)
    assert town.update(town.closure(), tomorrow).cells == Town(index).update(tomorrow).cells
    assert town.update(town.closure()).shortcuts == first.shortcuts
    assert town.update().shortcuts == 0
    assert (town.route().duration_s, town.route().nodes.tolist()) == (
        before.duration_s,
        before.nodes.tolist(),
    )
    assert town.route().provenance.traffic_version == 5


def test_patching_stops_at_the_level_where_no_best_path_changes(index):
    town = Town(index)
    segments = np.random.default_rng(1).choice(len(town.roads.segment_head), 40).tolist()
    reports = [town.update(Incident(segment, NOW, NOW + HOUR, "closure")) for segment in segments]
    assert {1, 2, 3} <= {report.cells for report in reports} <= {0, 1, 2, 3}


def test_a_closure_of_months_is_patched_for_hours_and_renewed(index):
    town = Town(index)
    closure = town.closure(end=NOW + 90 * DAY)
    report = town.update(closure)
    until = town.state.patches["car"].pieces.end.max()
    assert NOW + HORIZON_S <= until <= NOW + HORIZON_S + HOUR and NOW < report.due_at < until
    town.update(closure, now=report.due_at + 1)
    assert town.state.patches["car"].pieces.end.max() > until


def test_work_beyond_the_budget_is_honoured_at_once_and_finished_in_later_rounds(index):
    town, unhurried = Town(index, budget_s=0.0), Town(index)
    closures = [town.closure(share) for share in (0.2, 0.5, 0.8)]
    whole, reports = unhurried.update(*closures), [town.update(*closures)]
    assert reports[0].shortcuts == 0 and not town.needed_no_second_search()
    while reports[-1].due_at == NOW and len(reports) < 20:
        assert town.route().duration_s == pytest.approx(unhurried.route().duration_s, rel=0.005)
        reports.append(town.update(*closures))
    assert (reports[-1].due_at, reports[-1].shortcuts) == (inf, whole.shortcuts)


def test_a_patch_is_refused_if_it_is_damaged_newer_or_for_another_index(index):
    town = Town(index)
    town.update(town.closure())
    data = encode_state(town.state, index)
    assert encode_state(decode_state(data, index), index) == data
    other = type(index)(index.topology, index.texts, index.vehicles, {"identity": "other"})
    for bad, reader, cause in [
        (b"", index, "not a Tideroute patch"),
        (data[:-8], index, "damaged"),
        (data[:8] + b"\x03" + data[9:], index, "format version 3"),
        (data, other, "same index"),
    ]:
        with pytest.raises(BadIndexError, match=cause):
            decode_state(bad, reader)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("days", [60, 90])  # The clocks change after 75 days
def test_a_profile_leaps_over_a_closure_of_months_on_its_first_leg(index, days, exact):
    town, options = Town(index), Options(exact=exact)
    junction = town.roads.segment_tail[town.on_route[len(town.on_route) // 2]]
    ways_out = np.flatnonzero(town.roads.segment_tail == junction).tolist()
    town.update(
        *(Incident(segment, NOW + 600, NOW + days * DAY, "closure") for segment in ways_out)
    )
    trip = [Location(node=int(town.roads.node_id[junction])), *town.ends]
    profile = town.router.profile(trip, DEPARTURE, DEPARTURE + timedelta(hours=1), options=options)
    assert len(profile.points) < 200
    for offset_s in (0, 599, 601, 3600):
        departure = DEPARTURE + timedelta(seconds=offset_s)
        route = town.router.route(trip, depart_at=departure, options=Options(exact=True))
        assert (route.wait_s > (days - 1) * DAY) == (offset_s > 600)
        allowed_s = 0.01 if exact else 0.02 * (route.duration_s - route.wait_s)
        assert abs(np.interp(offset_s, *profile.points.T) - route.duration_s) <= allowed_s
