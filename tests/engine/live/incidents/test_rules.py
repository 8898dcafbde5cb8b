import math

import numpy as np
import pytest

from engine.live.incidents.live_speeds import read_live_speeds
from engine.live.incidents.rules import RuleColumns, combine_rules, incident_rules, speed_rules
from engine.network.traffic.live_rules import NO_RULES
from tests.engine.live.incidents.maps import NOW, ids, incident, letters_of


def rules_of(matcher, **fields):
    posted = incident(**fields)
    return incident_rules(posted, matcher.match(posted), matcher.roads)


def test_speeds_become_floors(block):
    forecast = [["2027-01-12T08:10", 0], ["2027-01-12T08:20", 0.5]]
    rules = rules_of(block, nodes=ids("ab"), kind="speed", speed_kmh=36, forecast=forecast)
    assert (rules.start - NOW).tolist() == [0, 600, 1200]
    assert (rules.end - NOW).tolist() == [600, 1200, 3600]
    assert rules.floor_s == pytest.approx([10, math.inf, 720], rel=1e-3)  # For 100 m
    assert not rules.extra_s.any()


@pytest.mark.parametrize("place", [{"way_id": 1}, {"nodes": ids("abcd"), "both_directions": True}])
def test_a_delay_is_spread_by_length_in_each_direction(block, place):
    rules = rules_of(block, kind="delay", delay_s=80, **place)
    extra_s = dict(zip(letters_of(block.roads, rules.segment), rules.extra_s, strict=True))
    expected = {"ab": 10, "bc": 30, "cd": 40, "ba": 10, "cb": 30, "dc": 40}
    assert extra_s == pytest.approx(expected, rel=1e-3)
    assert not rules.floor_s.any()


def test_without_lengths_a_delay_is_spread_evenly_and_a_closure_closes(bare_graph):
    rules = rules_of(bare_graph, nodes=[1, 2, 3], kind="delay", delay_s=80)
    assert rules.extra_s.tolist() == [40, 40, 40]  # Either arc from 1 to 2, then the one to 3
    assert rules_of(bare_graph, nodes=[2, 3]).floor_s.tolist() == [math.inf]


def test_live_speeds_have_an_end(block):
    rules = speed_rules(read_live_speeds(b"97,98,18\n98,99,-0", block), 5, 65, block.roads)
    assert rules.floor_s == pytest.approx([20, math.inf], rel=1e-3)
    assert len(combine_rules([rules], block.roads, 64).segment) == 2
    assert combine_rules([rules], block.roads, 65) is combine_rules([], block.roads, 0) is NO_RULES


def test_combining_agrees_with_sorting_rows(town):
    random, topology = np.random.default_rng(3), town.topology
    parts = [
        RuleColumns(
            random.integers(len(topology.segment_road), size=size), *random.random((4, size))
        )
        for size in random.integers(20, size=100)
    ]
    rows = [row for part in parts for row in zip(*part, strict=True) if row[2] > 0.5]
    live = combine_rules(parts, topology.roads, 0.5)
    combined = zip(*(getattr(live, name) for name in RuleColumns._fields), strict=True)
    assert list(combined) == sorted(rows, key=lambda row: row[0])
    assert set(np.flatnonzero(live.road_affected)) == {topology.segment_road[r[0]] for r in rows}
