import random
from itertools import pairwise

import pytest

from engine.network.roads.conditions import Size
from tests.osm_xml import OsmXml

GRID = """
a-b-c-d
| | | |
e-f-g-h
| | | |
i-j-k-l
"""
STREETS = ["abcd", "efgh", "ijkl", "aei", "bfj", "cgk", "dhl"]
BLOCKS = [a + b for street in STREETS for a, b in pairwise(street)]


class Grid(OsmXml):
    """A way for each block side."""

    def __init__(self):
        super().__init__(GRID)
        self.ids = {frozenset(block): self.way(block) for block in BLOCKS}

    def restrict(self, value, path, **tags):
        first, *via, last = (self.ids[frozenset(block)] for block in pairwise(path))
        self.restriction(value, first, via or path[1], last, **tags)


def walks(length):
    """Every sequence of so many nodes that makes no U-turn."""
    steps = BLOCKS + [block[::-1] for block in BLOCKS]
    found = steps
    for _ in range(length - 2):
        found = [walk + b for walk in found for a, b in steps if a == walk[-1] and b != walk[-2]]
    return found


def violates(walk, value, path):
    if value.startswith("no_"):
        return path in walk
    rests = (walk[start : start + len(path)] for start in range(len(walk)))
    return any(rest[:2] == path[:2] and not path.startswith(rest) for rest in rests)


@pytest.mark.parametrize("seed", range(15))
def test_overlapping_restrictions_forbid_exactly_what_they_say(load, seed):
    rng, osm = random.Random(seed), Grid()
    rules = [
        (rng.choice(["no_left_turn", "no_u_turn", "only_straight_on"]), rng.choice(walks(length)))
        for length in rng.choices([3, 4, 5], k=8)
    ]
    for rule in rules:
        osm.restrict(*rule)
    imported = load(osm)
    assert imported.summary["turn restrictions"] == len(rules)
    for walk in walks(6):
        assert imported.can_drive(walk) != any(violates(walk, *rule) for rule in rules), walk


def test_a_via_way_restriction_binds_only_those_who_drive_all_of_it(load):
    osm = Grid()
    osm.restrict("no_straight_on", "efgh")
    imported = load(osm)
    assert len(imported.path("e", "h")) == 6
    assert imported.path("f", "h") == "fgh"
    assert imported.can_drive("bfgh")
    assert imported.can_drive("efgc")


def test_via_ways_may_be_listed_in_any_order_and_pass_junctions(load):
    osm = OsmXml(GRID)
    first, long, short, last = (osm.way(nodes) for nodes in ("ae", "gfe", "gh", "hl"))
    osm.way("bfj")
    osm.restriction("no_right_turn", first, [short, long], last)
    imported = load(osm)
    assert not imported.can_drive("aefghl")
    assert imported.can_drive("bfghl")
    assert imported.can_drive("aefj")


@pytest.mark.parametrize("path", ["efb", "efgc"])
@pytest.mark.parametrize(
    ("value", "tags", "binds"),
    [
        ("no_left_turn", {"except": "psv;bicycle"}, True),
        ("no_left_turn", {"except": "psv; motorcar"}, False),
        (None, {"restriction:motorcar": "no_left_turn"}, True),
        (None, {"restriction:hgv": "no_left_turn"}, False),
        ("no_left_turn", {"type": "restriction:motorcar"}, True),
        ("no_left_turn", {"type": "restriction:hgv"}, False),
        ("no_straight_on", {"restriction:motorcar": "only_left_turn"}, False),
        ("no_left_turn_on_red", {}, False),
    ],
)
def test_whom_a_restriction_binds(load, path, value, tags, binds):
    osm = Grid()
    osm.restrict(value, path, **tags)
    assert load(osm).can_drive(path) != binds


@pytest.mark.parametrize("path", ["efb", "efgc"])
@pytest.mark.parametrize(
    ("value", "tags"),
    [
        (None, {"restriction:conditional": "no_left_turn @ (Mo-Fr 07:00-09:00)"}),
        ("no_left_turn", {"restriction:conditional": "none @ (09:00-07:00); none @ Sa,Su"}),
        ("no_left_turn", {"day_on": "Monday", "day_off": "friday", "hour_on": 7, "hour_off": 9}),
        ("no_left_turn", {"day_on": "Mo", "hour_on": "7.30;16:00", "hour_off": "09:00:00;18"}),
        ("no_left_turn", {"day_on": "Mo", "hour_on": "07:30-09:30,17:30-19:30"}),
        ("no_left_turn", {"date_on": "2027-01-02", "date_off": "2027-01-12", "time": "7:00-9:00"}),
    ],
)
def test_a_timed_restriction_binds_at_its_times(load, path, value, tags):
    osm = Grid()
    osm.restrict(value, path, **tags)
    can_drive = [load(osm, at=at).can_drive(path) for at in ("Mo 8", "Mo 10", "Sa 8")]
    assert can_drive == [False, True, True]
    assert load(osm).summary["conditional rules applied"] == 1


@pytest.mark.parametrize("seed", range(8))
def test_overlapping_timed_restrictions_forbid_exactly_what_holds(load, seed):
    rng, osm, rules = random.Random(seed), Grid(), []
    for length in rng.choices([3, 4, 5], k=10):
        value, path = rng.choice(["no_left_turn", "only_straight_on"]), rng.choice(walks(length))
        for days in rng.sample(["Mo", "Tu", "Mo,We", "Mo-Su"], rng.choice([1, 1, 2])):
            osm.restrict(None, path, restriction__conditional=f"{value} @ {days}")
            rules.append((value, path, days))
    for day in ("Mo", "Tu", "Fr"):
        imported = load(osm, at=f"{day} 12")
        holding = [rule[:2] for rule in rules if day in rule[2] or rule[2] == "Mo-Su"]
        for walk in walks(6):
            assert imported.can_drive(walk) != any(violates(walk, *rule) for rule in holding), walk


@pytest.mark.parametrize("path", ["efb", "efgc"])
def test_a_restriction_for_long_vehicles_is_a_limit(load, path):
    osm = Grid()
    osm.restrict(None, path, restriction__conditional="no_left_turn @ (length>10)")
    assert load(osm).can_drive(path)
    assert not load(osm, "truck").can_drive(path)
    for vehicle in ("car", "truck"):
        assert load(osm, vehicle, size=Size(length_m=10)).can_drive(path)
        assert not load(osm, vehicle, size=Size(length_m=11)).can_drive(path)


@pytest.mark.parametrize(
    ("value", "tags", "binds"),
    [
        ("no_left_turn", {"except": "motorcar"}, True),
        ("no_left_turn", {"except": "psv;hgv"}, False),
        (None, {"restriction:hgv": "no_left_turn"}, True),
        (None, {"restriction:hgv:conditional": "no_left_turn @ Mo"}, True),
        ("no_left_turn", {"type": "restriction:hgv"}, True),
        ("no_left_turn", {"type": "restriction:motorcar"}, False),
    ],
)
def test_which_restrictions_bind_a_truck(load, value, tags, binds):
    osm = Grid()
    osm.restrict(value, "efb", **tags)
    assert load(osm, "truck").can_drive("efb") != binds


def test_a_restriction_with_unreadable_times_is_counted_and_left_out(load):
    osm = Grid()
    osm.restrict("no_left_turn", "efb", hour_on="7.00 - 17.00", hour_off="9.00 - 19.00")
    imported = load(osm, at="Mo 8")
    assert imported.can_drive("efb")
    assert imported.summary["conditions unreadable"] == 1
    assert imported.summary["turn restrictions for other vehicles or times"] == 1


def test_no_entry_takes_several_from_ways(load):
    osm = Grid()
    sources = [osm.ids[frozenset(block)] for block in ("ef", "bf")]
    osm.restriction("no_entry", sources, "f", osm.ids[frozenset("fg")])
    assert {turn for turn in load(osm).turns() if turn[1:] == "fg"} == {"jfg"}


def test_the_arrow_decides_where_ways_run_through_the_via_node(load):
    osm = OsmXml(GRID)
    across, down = osm.way("efg"), osm.way("bfj")
    unrestricted = load(osm).turns().keys()
    osm.restriction("no_left_turn", across, "f", down)
    osm.restriction("no_u_turn", down, "f", down)
    assert unrestricted - load(osm).turns().keys() == {"efb", "gfj"}


def test_a_compulsory_u_turn_is_allowed(load):
    osm = Grid()
    osm.restrict("only_u_turn", "efe")
    assert {turn for turn in load(osm).turns() if turn[:2] == "ef"} == {"efe"}


@pytest.mark.parametrize("clipped", [False, True])
def test_a_u_turn_ban_holds_unless_the_map_ends_there(load, clipped):
    osm = OsmXml("a-b" if clipped else "a-b-c")
    way = osm.way("ab")
    osm.way("bc", access="private")
    osm.restriction("no_u_turn", way, "b", way)
    assert ("aba" in load(osm).turns()) == clipped


def test_restrictions_that_do_not_join_up_are_counted_and_forbid_nothing(load):
    osm = Grid()
    unrestricted = load(osm).turns()
    way = {block: osm.ids[frozenset(block)] for block in BLOCKS}
    osm.restriction("only_straight_on", way["ef"], "f", 9999)
    osm.restriction("only_straight_on", way["ef"], "k", way["fg"])
    osm.restriction("only_straight_on", way["ef"], [way["kl"]], way["gh"])
    osm.restriction("no_left_turn", way["ef"], [], way["bf"])
    imported = load(osm)
    assert imported.turns() == unrestricted
    assert imported.summary["turn restrictions unmatched"] == 4
