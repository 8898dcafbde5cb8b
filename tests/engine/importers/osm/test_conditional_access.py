import operator
import random

import pytest

from engine.importers.osm import read_osm
from engine.importers.osm.car import CAR
from engine.importers.osm.conditional_access import UNCONDITIONAL
from engine.importers.osm.summary import Note
from engine.importers.osm.tag_parser import TagParser
from engine.importers.osm.truck import TRUCK
from engine.network.restrictions.opening_hours import never_opens
from engine.network.roads.conditions import NO_LIMITS, UNSIZED, Condition, Size
from engine.network.roads.roads import Access
from tests.engine.importers.osm.conftest import admits
from tests.engine.importers.osm.test_apply_profile import AROUND, DIRECT, bypass
from tests.osm_xml import OsmXml

TIMES = {
    "Mo-Fr 07:00-09:00": {"Mo 8", "Tu 8"},
    "22:00-06:00": {"Mo 23", "Tu 23", "Su 3"},
    "Mo 06:00-24:00; Su 10:00-14:00": {"Mo 8", "Mo 12", "Mo 23", "Su 12"},
    "Su": {"Su 3", "Su 12", "Su 16"},
}
# One for each combination of these times that occurs.
MOMENTS = sorted({"We 15"}.union(*TIMES.values()))
COMPARISONS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
WEIGHTS = [0, 3.5, 5, 7.5, 40]


def rule(tags, vehicle=CAR, notes=None):
    notes = set() if notes is None else notes
    return TagParser(vehicle).way_rule({"highway": "primary"} | tags, notes)


def random_part(rng, values):
    """The value, the condition's text, and whether it holds at a moment for a weight."""
    when = rng.choice(list(TIMES))
    sign, bound = rng.choice(list(COMPARISONS)), rng.choice([3.5, 7.5])
    by_time, by_weight = rng.choice([(True, False), (True, False), (True, True), (False, True)])
    terms = [when] * by_time + [f"weight{sign}{bound}"] * by_weight
    rng.shuffle(terms)

    def holds(at, weight):
        on_time = not by_time or at in TIMES[when]
        return on_time and (not by_weight or COMPARISONS[sign](weight, bound))

    return rng.choice(values), rng.choice(["({})", "{}"]).format(" AND ".join(terms)), holds


def random_tags(rng, keys, values):
    """Tags, and the value that a plain reading of them gives."""
    tags, parts = {}, {}
    for key in keys:
        if rng.random() < 0.25:
            tags[key] = rng.choice(values)
        if rng.random() < 0.4:
            parts[key] = [random_part(rng, values) for _ in range(rng.randint(1, 2))]
            tags[f"{key}:conditional"] = "; ".join(f"{v} @ {text}" for v, text, _ in parts[key])

    def value(at, weight):
        for key in keys:
            holding = [v for v, _, holds in parts.get(key, []) if holds(at, weight)]
            if holding or key in tags:
                return holding[-1] if holding else tags[key]
        return None

    return tags, value


def check_condition(condition, is_open):
    """Exact, except that a weight which can never pass shuts out all greater ones."""
    lighter_pass = True
    for weight in WEIGHTS:
        expected = [is_open(at, weight) for at in MOMENTS]
        lighter_pass &= any(expected)
        size = Size(weight_t=weight)
        found = [condition is not None and admits(condition, size, at) for at in MOMENTS]
        assert found == (expected if lighter_pass else [False] * len(MOMENTS))
        if condition and size.fits(condition.limits):
            assert not any(never_opens(timed, size) for timed in condition.rules)


@pytest.mark.parametrize("seed", range(300))
def test_access_agrees_with_a_plain_reading(seed):
    keys = ["hgv:forward", "hgv", "motor_vehicle", "access"]
    tags, value = random_tags(random.Random(seed), keys, ["yes", "no", "no", "destination"])
    travel = rule(tags, TRUCK).forward
    check_condition(travel and travel.condition, lambda *trip: value(*trip) != "no")
    is_public = travel and travel.access == Access.PUBLIC
    through = travel.condition | travel.through if is_public else None
    check_condition(through, lambda *trip: value(*trip) in ("yes", None))


@pytest.mark.parametrize("seed", range(150))
def test_weight_limits_agree_with_a_plain_reading(seed):
    keys = ["maxweight:hgv", "maxweight:backward", "maxweight"]
    tags, value = random_tags(random.Random(seed), keys, ["3.5", "7.5", "none"])
    condition = rule(tags, TRUCK).backward.condition
    check_condition(
        condition,
        lambda at, weight: weight <= float((value(at, weight) or "none").replace("none", "inf")),
    )


@pytest.mark.parametrize(
    ("tags", "morning", "evening"),
    [
        ({"oneway:conditional": "yes @ (07:00-09:00)"}, "f", "fb"),
        ({"oneway": "yes", "oneway:conditional": "-1 @ (07:00-09:00)"}, "b", "f"),
        ({"oneway": "yes", "oneway:conditional": "no @ 07:00-09:00"}, "fb", "f"),
        (
            {"oneway": "reversible", "oneway:conditional": "yes @ 7:00-9:00; -1 @ 17:00-19:00"},
            "f",
            "b",
        ),
        ({"oneway": "reversible", "oneway:conditional": "yes @ 7:00-9:00"}, "f", ""),
        ({"oneway:motorcar": "no", "oneway:conditional": "yes @ 7:00-9:00"}, "fb", "fb"),
        ({"vehicle:backward:conditional": "no @(Mo-Sa 07:30-09:00; PH off)"}, "f", "fb"),
        ({"access:conditional": "no @ (07:00-09:00) and (Mo-Fr)"}, "", "fb"),
        ({"access:conditional": "no @ (Nov-Mar AND 17:00-19:00)"}, "fb", ""),
        ({"access:conditional": "no @ Jun-Aug"}, "fb", "fb"),
        ({"access:conditional": "no @ Mo; agricultural;delivery @ 7:00-9:00"}, "fb", ""),
        ({"highway": "pedestrian", "vehicle:conditional": "delivery @ 6:00-11:00"}, "fb", ""),
        ({"highway": "pedestrian", "access:conditional": "delivery @ 6:00-11:00"}, "fb", ""),
        ({"highway": "pedestrian", "access:conditional": "yes @ 6:00-11:00"}, "", ""),
    ],
)
def test_directions_by_the_hour(tags, morning, evening):
    sides = [(name, side) for name, side in zip("fb", rule(tags), strict=True) if side]
    for at, expected in (("Mo 8", morning), ("Mo 18", evening)):
        assert "".join(n for n, side in sides if admits(side.condition, UNSIZED, at)) == expected


def test_a_rule_that_never_changes_is_no_rule():
    assert rule({"access:conditional": "no @ (00:00-24:00)"}).forward is None
    assert rule({"access": "no", "access:conditional": "yes @ Mo-Su"}) == rule({})
    assert rule({"access:conditional": "no @ Su; yes @ Sa-Su"}) == rule({})
    heavy = rule({"access:conditional": "no @ (weight>7.5)"}).forward
    assert heavy.condition == Condition(NO_LIMITS._replace(weight_t=7.5))


def test_a_rule_for_two_sizes_at_once_errs_on_the_legal_side():
    travel = rule({"access:conditional": "no @ (weight>7.5 AND length>10)"}).forward
    assert travel.condition == Condition(NO_LIMITS._replace(weight_t=7.5))


def test_a_rule_has_its_tag_as_name_and_the_maps_country(tmp_path):
    osm = OsmXml("a-b")
    osm.way("ab", hgv__conditional="no @ (22:00-06:00)")
    road_map = read_osm(osm.write(tmp_path / "map.osm"), vehicles=["car", "truck"], country="DE")
    assert road_map.vehicles["car"].segment_condition is None
    truck = road_map.vehicles["truck"]
    (timed,) = truck.conditions.conditions[truck.segment_condition[0]].rules
    assert (timed.name, timed.country) == ("hgv:conditional=no @ (22:00-06:00)", "DE")
    assert not timed.is_ban


@pytest.mark.parametrize(
    ("text", "note"),
    [
        *((f"no @ {text}", Note.NOT_MODELLED) for text in ("wet", "(Su AND snow)", "trailer")),
        *((f"no @ {text}", Note.NOT_MODELLED) for text in ("hazmat:water", "(fuel=diesel)")),
        *((text, Note.UNREADABLE) for text in ("", "no", "no @", "@", "no @ ()", "maybe @ Su")),
        *((f"no @ {text}", Note.UNREADABLE) for text in ("weight>heavy", "Su AND", "soon")),
        ("no @ (sunset-sunrise)", Note.UNREADABLE),
    ],
)
def test_a_condition_that_cannot_be_applied_is_noted(text, note):
    notes = set()
    assert rule({"access:conditional": text}, notes=notes).forward.condition == UNCONDITIONAL
    assert notes == {note}


def test_a_tag_with_dozens_of_sizes_closes_its_road():
    text = "; ".join(f"no @ (Su AND weight<{size} AND height<{40 - size})" for size in range(1, 40))
    assert rule({"access:conditional": text}).forward is None


def test_the_summary_counts_each_object_once(tmp_path):
    osm = OsmXml("a-b-c-d-e")
    first = osm.way("ab", access__conditional="no @ Su; no @ snow", maxheight="low")
    second = osm.way("bc", maxspeed__conditional="30 @ (22:00-06:00)", maxweight=7, maxwidth=2)
    osm.way("cd", hgv__conditional="no @ Su", bicycle__conditional="no @ wet", maxaxleload=6)
    osm.way("de", access__conditional="no @ soon", maxheight="default")
    osm.tag("d", maxheight=3)
    osm.restriction("no_straight_on", first, "b", second)
    summary = read_osm(osm.write(tmp_path / "map.osm"), vehicles=["car", "truck"]).summary
    assert {name: count for name, count in summary.items() if count} == {
        "ways": 4,
        "turn restrictions": 1,
        "conditional rules applied": 2,
        "conditional rules not applied": 3,
        "conditions unreadable": 1,
        "conditions on weather, load or user": 1,
        "conditional speed limits": 1,
        "size limits": 2,
        "size limits unreadable": 1,
        "axle load limits not applied": 1,
    }


@pytest.mark.parametrize(
    "tags",
    [
        {"barrier": "lift_gate", "access:conditional": "no @ Su"},
        {"barrier": "gate", "access:conditional": "no @ Su"},
        {"barrier": "bollard", "motor_vehicle:conditional": "yes @ Mo-Sa"},
    ],
)
def test_a_barrier_opens_at_its_times(load, tags):
    osm = bypass(highway="primary")
    osm.tag("c", **tags)
    assert load(osm, at="Mo 12").path("a", "e") == DIRECT
    assert load(osm, at="Su 12").path("a", "e") == AROUND
    assert load(osm, at="Su 12").can_drive("bcb")


def test_a_road_for_destination_traffic_on_sundays_is_a_shortcut_on_other_days(load):
    osm = bypass(access__conditional="destination @ Su")
    assert load(osm, at="Mo 12").path("a", "e") == DIRECT
    osm.node("h", osm.places["c"][0], 0.001)
    osm.way("ch")
    sunday = load(osm, at="Su 12")
    assert [sunday.path(*ends) for ends in ("ae", "ah", "he")] == [AROUND, "abch", "hcde"]


@pytest.mark.parametrize(
    "tags", [{"access:conditional": "no @ Su"}, {"vehicle:conditional": "destination @ Su"}]
)
def test_a_car_turns_round_before_a_road_that_may_be_shut(load, tags):
    osm = OsmXml("a-b-c-d")
    osm.way("ab")
    osm.way("bc", **tags)
    osm.way("cd")
    assert load(osm, at="Su 12").can_drive("aba")


def test_a_gate_and_a_ferry_are_closed_outside_their_opening_hours():
    def passes(condition):
        return [admits(condition, UNSIZED, at) for at in ("Mo 8", "Mo 12")]

    hours, model, notes = {"opening_hours": "Mo-Fr 07:00-09:00"}, TagParser(CAR), set()
    gate, booth = (model.node_rule({"barrier": b} | hours, set()) for b in ("gate", "toll_booth"))
    assert passes(gate.forward_condition) == [True, False]
    assert passes(rule({"route": "ferry"} | hours).backward.condition) == [True, False]
    assert booth.forward_condition == rule(hours).forward.condition == UNCONDITIONAL
    assert (
        rule({"route": "ferry", "opening_hours": "on demand"}, notes=notes).forward.condition
        == UNCONDITIONAL
    )
    assert notes == {Note.UNREADABLE}
