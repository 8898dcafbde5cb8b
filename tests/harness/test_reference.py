"""The reference on cases small enough to work out by hand."""

from datetime import UTC, datetime
from math import inf

import pytest

from engine.queries.model.requests import Location
from tests.harness.builder import NetworkBuilder
from tests.harness.clock import DAY, WEEK
from tests.harness.paths import redrive, rules_out_length
from tests.harness.patterns import closed
from tests.harness.reference import Reference

SUNDAY = datetime(2027, 1, 10, tzinfo=UTC).timestamp()


def square():
    """4 ------ 3
    |        |     Each side is 1,000 m long. Node 5 lies halfway from 1 to 2.
    1 -- 5 - 2
    """
    network = NetworkBuilder()
    for node, position in enumerate([(0, 0), (1000, 0), (1000, 1000), (0, 1000), (500, 0)], 1):
        network.node(node, *position)
    return network


def snaps_of(reference, network, *positions):
    """A spot is a node, or metres east along the bottom side and a bearing."""
    locations = [
        Location(node=location)
        if isinstance(location, int)
        else Location(*network.point(location[0], 0), bearing=location[1])
        for location in positions
    ]
    return [reference.geometry.snap(location) for location in locations]


def seconds(network, origin, destination, depart_s=0):
    reference = Reference(network.inputs())
    trip = reference.best(*snaps_of(reference, network, origin, destination), SUNDAY + depart_s)
    return trip and pytest.approx(trip.time - SUNDAY - depart_s, abs=1e-5)


def ring(both_ways=False):
    """Round the square anticlockwise, in 10 + 30, 100, 200 and 400 s."""
    network = square()
    add = network.street if both_ways else network.road
    for nodes, times in [([1, 5, 2], [10, 30]), ([2, 3], [100]), ([3, 4], [200]), ([4, 1], [400])]:
        add(nodes, times)
    return network


@pytest.mark.parametrize(
    ("origin", "destination", "expected"),
    [
        (1, 3, 140),
        (3, 1, 600),
        (5, 2, 30),
        (2, 5, 710),
        (5, 5, 0),
        ((100, None), (100, None), 0),
        ((100, None), (400, None), 6),  # Three fifths of 10 s
        ((400, None), (100, None), 734),  # The whole ring but for those 6 s
        ((250, None), (750, None), 5 + 15),
        ((500, None), 2, 30),
    ],
)
def test_one_way_ring(origin, destination, expected):
    assert seconds(ring(), origin, destination) == expected


def test_a_point_on_a_street_leaves_either_way_unless_it_has_a_bearing():
    network = ring(both_ways=True)
    assert seconds(network, (400, None), (100, None)) == 6
    assert seconds(network, (400, 90), 1) == 2 + 30 + 40  # Turns round at 2, not at shape node 5
    assert seconds(network, 1, (400, 270)) == 40 + 30 + 2


def test_a_point_that_projects_onto_a_node_is_that_node():
    network = ring()
    geometry = Reference(network.inputs()).geometry
    assert geometry.snap(Location(*network.point(-30, -30))) == geometry.snap(Location(node=1))


def test_unusable_roads_are_not_driven():
    network = square()
    network.road([1, 2], [inf])
    network.road([2, 1], [10])
    assert seconds(network, 1, 2) is None
    assert seconds(network, (500, None), 1) == 5


def test_turns_cost_time_only_between_roads():
    network = ring()
    network.turns_s = {(0, 1): 7, (1, 2): 11, (3, 0): 13}
    assert seconds(network, 1, 2) == 40
    assert seconds(network, 1, 4) == 40 + 7 + 100 + 11 + 200
    assert seconds(network, 4, (250, None)) == 400 + 13 + 5
    assert seconds(network, 3, 1) is None


def test_a_forbidden_chain_holds_only_as_a_whole():
    network = ring()
    network.road([2, 3], [150])
    network.turns_s = dict.fromkeys(network.possible_turns(), 0)
    network.forbidden_chains = [(0, 1, 2), (3, 0, 4, 2)]
    assert seconds(network, 1, 3) == 140
    assert seconds(network, 2, 4) == 300
    assert seconds(network, 1, 4) == 40 + 150 + 200
    assert seconds(network, (750, None), 4) == 15 + 150 + 200
    network.road([4, 1], [450])
    network.turns_s[5, 0] = 0
    reference = Reference(network.inputs())
    start = reference.geometry.snap(Location(*network.point(0, 500)))
    # From halfway down the side, only the slower of its two roads leads on to node 4.
    assert reference.best(start, reference.geometry.at_node(3), SUNDAY).time == SUNDAY + 225 + 390


def closed_ring():
    """1 to 2 takes 40 s and a turn of 5 s; 2 to 3 takes 100 s but is closed from 1000 to 2000."""
    network = square()
    network.road([1, 5, 2], [10, 30])
    network.road([2, 3], [(1, network.pattern(closed(DAY, 100, [(1000, 2000)])))])
    network.road([1, 4, 3], [300, 300])
    network.turns_s = {(0, 1): 5}
    return network


@pytest.mark.parametrize(
    ("depart_s", "expected"),
    [(954, 145), (955, 600), (1499, 600), (1600, 500), (1955, 145), (WEEK + DAY + 1600, 500)],
)
def test_waiting_competes_with_the_detour(depart_s, expected):
    assert seconds(closed_ring(), 1, 3, depart_s) == expected


def test_part_of_a_closed_segment_takes_its_share_of_the_wait():
    network = closed_ring()
    reference = Reference(network.inputs())
    halfway = reference.geometry.snap(Location(*network.point(1000, 500)))
    trip = reference.best(halfway, reference.geometry.at_node(2), SUNDAY + 1200)
    assert (trip.time - SUNDAY - 1200, trip.wait_s, trip.distance_m) == pytest.approx(
        (450, 400, 500)
    )


@pytest.mark.parametrize(
    ("deadline_s", "expected"), [(500.5, 355), (1500, 954), (2099, 1499), (2100, 1955)]
)
def test_latest_departure(deadline_s, expected):
    network = closed_ring()
    reference = Reference(network.inputs())
    snaps = snaps_of(reference, network, 1, 3)
    assert reference.latest_departure(snaps, [0, 0], SUNDAY + deadline_s) == SUNDAY + expected


def test_each_leg_is_a_trip_of_its_own():
    network = closed_ring()
    reference = Reference(network.inputs())
    trip = reference.through(snaps_of(reference, network, 1, 2, 3), [0, 60, 0], SUNDAY + 1000)
    assert (trip.time - SUNDAY, trip.wait_s) == (2100, 900)  # No turn at the stop, left at 1100


def test_redriving_takes_the_given_path_and_only_a_legal_one():
    network = closed_ring()
    reference = Reference(network.inputs())
    snaps = snaps_of(reference, network, 1, 3)

    def arrivals(*ids):
        nodes = tuple(reference.geometry.node_of_id[node] for node in ids)
        return [leg.time - SUNDAY for [leg] in redrive(reference, snaps, [0, 0], nodes, SUNDAY)]

    assert arrivals(5, 2, 3) == [145]
    assert arrivals(4, 3) == [600]
    assert arrivals(2, 3) == arrivals(5, 2) == arrivals(4, 3, 2) == []


@pytest.mark.parametrize(
    ("allowed_s", "length_m", "ruled_out"),
    [
        (140, 2000, False),
        (139, 2000, True),
        (140, 2001, True),
        (160, 3000, True),
        (160, 2000, False),
    ],
)
def test_lengths_are_ruled_out(allowed_s, length_m, ruled_out):
    network = ring(both_ways=True)
    reference = Reference(network.inputs())
    ends = snaps_of(reference, network, 1, 3)
    assert rules_out_length(reference, *ends, SUNDAY, SUNDAY + allowed_s, length_m) == ruled_out


def test_a_slower_path_has_its_length_too():
    network = ring(both_ways=True)
    reference = Reference(network.inputs())
    ends = snaps_of(reference, network, 1, 2)
    assert not rules_out_length(reference, *ends, SUNDAY, SUNDAY + 120, 3000)  # There, back, there
    assert rules_out_length(reference, *ends, SUNDAY, SUNDAY + 119, 3000)
