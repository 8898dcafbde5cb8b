"""The reference's rules on cases worked out by hand, and what the random scenarios cover."""

from collections import Counter
from datetime import UTC, datetime
from itertools import pairwise
from math import inf
from random import Random

import pytest

from tests.harness.clock import DAY
from tests.harness.live import LiveAsker, LiveScenario
from tests.harness.patterns import HOUR
from tests.harness.random_rules import HUGE, RuleMaker
from tests.harness.restricted import SIZES, RestrictedAsker, scenario_of
from tests.harness.restricted_networks import TRUCK, Restrictions, restricted_inputs
from tests.harness.restricted_reference import RestrictedReference
from tests.harness.rules import NO_SIZE, Hours, Provision, Rule, Timetable
from tests.harness.test_reference import SUNDAY, ring, snaps_of
from tests.harness.timing import Incident

SEEDS = range(8)
TWO_TO_THREE = 2  # The ring's segment, and road 1


def daily(*spans, is_ban=True):
    return Rule("rule", is_ban, (Provision((Hours(spans),)),))


def trip_on(network, restrictions, ends, depart_s, size=TRUCK, incidents=()):
    """The arrival and the waiting, in seconds."""
    inputs = restricted_inputs(network, restrictions)
    reference = RestrictedReference(inputs, restrictions, size, incidents)
    trip = reference.best(*snaps_of(reference, network, *ends), SUNDAY + depart_s)
    return trip and pytest.approx((trip.time - SUNDAY, trip.wait_s), abs=1e-4)


def under(*rules_and_sites):
    restrictions = Restrictions(TRUCK)
    for rule, *sites in rules_and_sites:
        restrictions.add(rule, sites)
    return restrictions


def ring_with_turns(turn_s):
    network = ring()
    network.turns_s = dict.fromkeys(network.possible_turns(), turn_s)
    return network


@pytest.mark.parametrize(
    ("hours", "text", "inside", "outside"),
    [
        (Hours(((1320, 1740),), (0, 4)), "Mo-Fr 22:00-05:00", "01-16T04:59", "01-11T04:59"),
        (Hours(weekdays=(5, 0)), "Sa-Mo", "01-11T23:59", "01-12T00:00"),
        (Hours(((60, 61), (900, 1440))), "01:00-01:01,15:00-24:00", "01-12T01:00", "01-12T01:01"),
        (Hours(dates=((12,), (1,))), "Dec-Jan", "01-31T23:59", "02-01T00:00"),
        (Hours(((1380, 1500),), dates=((1, 5),) * 2), "Jan 05 23:00-01:00", "01-06", "01-05"),
    ],
)
def test_hours(hours, text, inside, outside):
    assert Provision((hours,)).text() == text
    assert hours.holds(datetime.fromisoformat(f"2027-{inside}"))
    assert not hours.holds(datetime.fromisoformat(f"2027-{outside}"))


@pytest.mark.parametrize("timezone", ["America/Santiago", "Australia/Lord_Howe"])
@pytest.mark.parametrize("kind", ["clock_change", "nightly", "weekend", "short", "dates"])
def test_a_timetable_agrees_with_its_rule_minute_by_minute(kind, timezone):
    maker = RuleMaker(Random(kind), timezone)
    rule = maker.rule(kind, True)
    timetable = Timetable(frozenset({rule}), HUGE, timezone)
    for change in maker.changes:
        for instant in range(change - DAY, change + DAY, 60):
            closes = rule.closes(maker.clock.datetime(instant), HUGE)
            assert bool(timetable.closing(instant)) == bool(timetable.closing(instant + 59.9))
            assert bool(timetable.closing(instant)) == closes


def test_the_last_provision_that_binds_decides():
    heavy = Provision((Hours(),), above=(0, 0, 10, 7.5))
    rule = Rule("", False, (heavy, Provision((Hours(((600, 660),)),), closes=False)))
    nine, ten = (datetime(2027, 1, 12, hour, tzinfo=UTC) for hour in (9, 10))
    assert rule.closes(nine, TRUCK)
    assert not rule.closes(ten, TRUCK)
    assert not any(rule.closes(nine, size) for size in [(4, 3, 12, 7.5), (4, 3, 10, 40), NO_SIZE])


@pytest.mark.parametrize(
    ("is_ban", "depart_s", "expected"),
    [
        (True, 500, (600, 0)),  # Through as it begins
        (True, 570, (1200 + 70, 600)),
        (True, 600, (1300, 600)),
        (True, 1199, (1300, 1)),
        (False, 599, (699, 0)),
        (False, 600, (1300, 600)),
    ],
)
def test_a_rule_from_600_to_1200_on_a_segment_of_100(is_ban, depart_s, expected):
    restrictions = under((daily((10, 20), is_ban=is_ban), TWO_TO_THREE))
    assert trip_on(ring(), restrictions, (2, 3), depart_s) == expected


def test_two_bans_on_one_segment():
    restrictions = under((daily((10, 11), (12, 13)), TWO_TO_THREE))
    assert trip_on(ring(), restrictions, (2, 3), 590) == (590 + 100 + 120, 120)


def test_a_share_of_a_segment_waits_in_full():
    ends = ((600, None), (900, None))  # Three fifths of 30 s
    assert trip_on(ring(), under((daily((10, 20)), 1)), ends, 700) == (1218, 500)


def test_after_a_ban_no_more_remains_than_the_segment_takes_by_then():
    jam = Incident(TWO_TO_THREE, SUNDAY, SUNDAY + 700, "delay", 300)
    restrictions = under((daily((10, 20)), TWO_TO_THREE))
    assert trip_on(ring(), restrictions, (2, 3), 550, incidents=[jam]) == (1300, 600)
    assert trip_on(ring(), restrictions, (2, 3), 250, incidents=[jam]) == (1250, 600)


@pytest.mark.parametrize(("reopens_min", "expected"), [(21, (1360, 710)), (30, (1550, 600))])
def test_a_road_that_stays_closed_after_a_ban_is_not_entered_afresh(reopens_min, expected):
    jam = Incident(TWO_TO_THREE, SUNDAY, SUNDAY + 700, "delay", 300)
    closure = daily((15, reopens_min), is_ban=False)
    restrictions = under((daily((10, 20)), TWO_TO_THREE), (closure, TWO_TO_THREE))
    assert trip_on(ring(), restrictions, (2, 3), 550, incidents=[jam]) == expected


def test_a_turn_stands_still_under_the_ban_before_it():
    # The turn runs from 595 to 605.
    assert trip_on(ring_with_turns(10), under((daily((10, 20)), 1)), (1, 3), 555) == (1305, 600)
    restrictions = under((daily((10, 20)), TWO_TO_THREE))
    assert trip_on(ring_with_turns(10), restrictions, (1, 3), 555) == (1300, 595)


def test_a_chain_binds_only_those_who_drove_all_of_it():
    restrictions = under((daily((0, 20), is_ban=False), (0, 1, 2)))
    assert trip_on(ring_with_turns(10), restrictions, (1, 4), 0) == (1410, 1050)
    assert trip_on(ring_with_turns(10), restrictions, (2, 4), 0) == (310, 0)


@pytest.mark.parametrize("site", [TWO_TO_THREE, (0, 1), (0, 1, 2)])
def test_a_limit_admits_its_own_size(site):
    restrictions = Restrictions(TRUCK)
    restrictions.limits[site] = (3.5, inf, inf, inf)
    assert trip_on(ring_with_turns(0), restrictions, (1, 4), 0) is None
    assert trip_on(ring_with_turns(0), restrictions, (1, 4), 0, (3.5, 9, 9, 9)) == (340, 0)


@pytest.mark.parametrize("seed", [0, 1])
def test_without_rules_it_agrees_with_the_plain_reference(seed):
    scenario = LiveScenario(seed, 8)
    plain, asker = scenario.reference, LiveAsker(scenario, "agreement")
    other = RestrictedReference(scenario.inputs, Restrictions(), NO_SIZE, scenario.incidents)
    for locations, depart in asker.beside_jumps(10) + asker.across_clock_changes(3):
        trips = [each.through(*scenario.itinerary(locations), depart) for each in (plain, other)]
        expected, found = (trip and trip.time for trip in trips)
        assert found == (expected and pytest.approx(expected, abs=1e-4))


@pytest.mark.parametrize("seed", range(4))
def test_leaving_later_never_arrives_earlier(seed):
    scenario = scenario_of(seed, "default", True)
    for locations, time in RestrictedAsker(scenario, "order").beside_jumps(6)[1::4]:
        shifts = (-HOUR, -200, -30, -1, 0, 1, 30, 200, HOUR)
        trips = [scenario.optimum(locations, time + shift) for shift in shifts]
        assert all(
            first.time <= second.time + 1e-4 for first, second in pairwise(filter(None, trips))
        )


def test_the_questions_meet_every_kind_of_wait():
    seen = Counter()
    for seed in SEEDS:
        scenario = scenario_of(seed)
        asker, clock = RestrictedAsker(scenario, "coverage"), scenario.clock
        for locations, depart in asker.beside_jumps(8) + asker.anywhere(20):
            trip = scenario.reference.best(*map(scenario.snap, locations), depart)
            stands = [stand for stand in (trip.stands if trip else ()) if stand.cause == "rule"]
            seen["several waits"] += len(stands) > 1
            for stand in stands:
                rules = stand.stretch.timetable.closing(stand.start)
                kind = "ban" if any(rule.is_ban for rule in rules) else "closure"
                seen[kind, type(stand.stretch).__name__] += 1
                seen["caught"] += stand.progress[1] > 0
                seen["overlapping"] += len(rules) > 1
                seen["dated"] += not all(rule.is_weekly() for rule in rules)
                seen["inverted"] += any(rule.closed_otherwise for rule in rules)
                seen["clock change"] += bool(clock.changes(stand.start - HOUR, stand.end))
    assert len(seen) == 10
    assert min(seen.values()) >= 3, seen


@pytest.mark.parametrize("size", list(SIZES)[1:])
def test_sizes_change_the_answers(size):
    changed = 0
    for seed in SEEDS:
        own, other = scenario_of(seed), scenario_of(seed, size)
        for question in RestrictedAsker(other, "sizes").anywhere(10):
            first, second = own.optimum(*question), other.optimum(*question)
            changed += (first and first.time) != (second and second.time)
    assert changed >= 10
