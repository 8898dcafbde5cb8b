import random
from itertools import pairwise

import pytest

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


def breaks(walk, value, path):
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
        assert imported.can_drive(walk) != any(breaks(walk, *rule) for rule in rules), walk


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


def test_timed_rules_are_counted_and_not_applied(load):
    osm = Grid()
    osm.restrict(None, "efb", restriction__conditional="no_left_turn @ (07:00-09:00)")
    osm.restrict("no_right_turn", "efj", hour_on="7", hour_off="9")
    osm.way("af", motor_vehicle__conditional="no @ (Su)")
    osm.way("gl", hgv__conditional="no @ (Su)")
    imported = load(osm)
    assert all(imported.can_drive(path) for path in ("efb", "efj", "eaf"))
    assert imported.summary["conditional rules not applied"] == 3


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
