from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from engine.errors import InputError
from engine.importers.bans.apply import apply_bans
from engine.importers.bans.ban_file import read_bans
from engine.network.restrictions.calendar import dated_spans
from engine.network.roads.conditions import UNSIZED, Clause, Condition, Size, TimedRule
from engine.preprocessing.inputs import fingerprint, read_inputs
from engine.preprocessing.options import BuildOptions, ban_file_path
from tests.engine.importers.bans.files import (
    border,
    box,
    feature,
    inputs_with_bans,
    polygon,
    rules_of,
    write_bans,
    write_line,
    write_osm,
)

EVERYWHERE = polygon(box(-180, -90, 180, 90))
SUNDAYS = TimedRule("Sundays", True, (Clause("Su 00:00-22:00"),))


def strip_between(west, east):
    return box(west, 49, east, 51)


@pytest.fixture
def line(tmp_path):
    """In Germany, with midpoints at 8.5, 9.5, 10.5 and 11.5 degrees east."""
    return write_line(tmp_path, [(lon, 50) for lon in range(8, 13)])


@pytest.fixture
def town(tmp_path):
    """Ways 1 to 3 run east through Germany, and ways 11 and 12 surround the second."""
    nodes = {n: (9 + n / 100, 50) for n in range(1, 6)}
    nodes |= dict(enumerate(box(9.021, 49.9, 9.029, 50.1)[:4], 11))
    ways = {
        1: ([1, 2], {"highway": "motorway"}),
        2: ([2, 3], {"highway": "motorway_link", "oneway": "yes"}),
        3: ([3, 4, 5], {"highway": "primary"}),
        11: ([11, 12, 13], {}),
        12: ([11, 14, 13], {}),
    }
    return lambda *relations: {"source": str(write_osm(tmp_path, nodes, ways, relations))}


def ban_names_by_segment(inputs, vehicle="truck"):
    rules = rules_of(inputs.road_map.vehicles[vehicle])
    return ["".join(sorted(rule.name for rule in own)) for own in rules]


def banned_ways(inputs):
    roads = inputs.road_map.roads
    ways = roads.road_way_id[roads.segment_roads()].tolist()
    return {way for way, names in zip(ways, ban_names_by_segment(inputs), strict=True) if names}


def test_bans_cover_midpoints_and_overlap_for_their_own_vehicles(tmp_path, line):
    parts = [[strip_between(8.4, 8.6)], [strip_between(9.6, 10.4)], [strip_between(11, 12)]]
    inputs = inputs_with_bans(
        tmp_path,
        line,
        feature(polygon(strip_between(8, 11), box(9.4, 49.9, 9.6, 50.1)), name="A"),
        feature({"type": "MultiPolygon", "coordinates": parts}, name="B", vehicles="car,truck"),
    )
    assert ban_names_by_segment(inputs) == ["AB", "", "A", "B"]
    assert ban_names_by_segment(inputs, "car") == ["B", "", "", "B"]
    report = inputs.summary["bans"]
    assert [rule["segments"] for rule in report["rules"]] == [{"truck": 2}, {"car": 2, "truck": 2}]
    assert report["warnings"] == []


def test_a_segment_over_the_date_line_has_its_midpoint_there(tmp_path):
    line = write_line(tmp_path, [(179.9, -16.8), (-179.7, -16.8)])
    inputs = inputs_with_bans(
        tmp_path, line, feature(polygon(box(-180, -17, -179.8, -16))), timezone="UTC"
    )
    assert ban_names_by_segment(inputs) == ["Sundays"]


def test_a_ban_joins_the_maps_conditions_for_every_size(tmp_path, line):
    road_map, low = read_inputs(BuildOptions(**line)).road_map, Size(3, 9, 99, 99)
    wide = road_map.vehicles["car"]
    wide = replace(wide, segment_condition=np.int32([0, wide.conditions.add(Condition(low)), 0, 0]))
    truck = replace(wide, free_flow_s=np.float32([60, np.inf, 60, 60]), any_size=wide)
    features = (
        feature(polygon(strip_between(8, 10))),
        feature(polygon(strip_between(11, 12)), when="24/7"),
    )
    bans = read_bans(write_bans(tmp_path, *features))
    road_map, _ = apply_bans(replace(road_map, vehicles={"truck": truck}), bans, "UTC", list)
    truck = road_map.vehicles["truck"]
    assert truck.any_size.segment_condition is truck.segment_condition
    assert truck.any_size.conditions is truck.conditions
    condition = truck.conditions.conditions[truck.segment_condition[1]]
    assert condition == Condition(low, frozenset({SUNDAYS}))
    assert truck.free_flow_s.tolist() == [60, np.inf, 60, np.inf]
    assert truck.any_size.free_flow_s.tolist() == [60, 60, 60, np.inf]


@pytest.mark.parametrize(
    ("roads", "ways"),
    [(None, {1, 2, 3}), ("motorway", {1, 2}), (["motorway_link", "primary"], {2, 3})],
)
def test_roads_narrow_a_ban(tmp_path, town, roads, ways):
    assert banned_ways(inputs_with_bans(tmp_path, town(), feature(EVERYWHERE, roads=roads))) == ways


@pytest.mark.parametrize("times", [["24/7"], ["Mo-Fr", "Sa,Su,PH"]])
def test_bans_that_never_end_close_whole_roads(tmp_path, town, times):
    features = [feature(polygon(strip_between(9.04, 9.05)), when=when) for when in times]
    inputs = inputs_with_bans(tmp_path, town(), *features)
    roads, vehicles = inputs.road_map.roads, inputs.road_map.vehicles
    on_way_3 = roads.road_way_id[roads.segment_roads()] == 3
    assert (np.isinf(vehicles["truck"].free_flow_s) == on_way_3).all()
    assert np.isfinite(vehicles["car"].free_flow_s).all()
    assert not banned_ways(inputs)
    assert inputs.summary["bans"]["segments_closed_for_good"] == {"truck": 4}


def test_a_closed_arc_of_a_tpgr_has_no_times(tmp_path):
    source = write_line(tmp_path, [(8, 50), (9, 50), (10, 50)])
    (tmp_path / "g.tpgr").write_text("3 2 4 864000\n0 1 2 0 50 9000 80\n1 2 2 0 50 9000 80\n")
    source["source"] = str(tmp_path / "g.tpgr")
    inputs = inputs_with_bans(tmp_path, source, feature(polygon(strip_between(8, 9)), when="24/7"))
    assert np.isinf(inputs.traffic["truck"].segment_scale).tolist() == [True, False]
    assert np.isfinite(inputs.traffic["car"].segment_scale).all()


@pytest.mark.parametrize(
    ("ban", "warning"),
    [
        (feature(polygon(box(49, 8, 51, 12))), "'Sundays' covers no segment: no road lies in its"),
        (feature(None, country="FR"), "no road lies in FR"),
        (feature(EVERYWHERE, roads="motorway"), "has no road classes"),
        (feature(EVERYWHERE, vehicles="car"), "names no vehicle of this index. Add --vehicle car"),
        (feature(EVERYWHERE, vehicles="truck bus"), "'bus', which is no vehicle"),
        (feature(EVERYWHERE, weight=7.5), "no effect: 'weight'"),
    ],
)
def test_what_has_no_effect_is_reported(tmp_path, line, ban, warning):
    (text,) = inputs_with_bans(tmp_path, line, ban, vehicles=("truck",)).summary["bans"]["warnings"]
    assert warning in text


@pytest.mark.parametrize(
    ("ban", "message"),
    [
        (feature(EVERYWHERE, when="Su off"), "feature 1 .'Sundays'.*never holds"),
        (feature(EVERYWHERE, when="PH", country="TH"), "those of TH are not known"),
        (feature(EVERYWHERE, when="24/7"), "close every road to the truck"),
    ],
)
def test_what_cannot_be_honoured_is_refused(tmp_path, line, ban, message):
    with pytest.raises(InputError, match=message):
        inputs_with_bans(tmp_path, line, ban)


def test_holidays_at_sea_need_a_country(tmp_path):
    line = write_line(tmp_path, [(0, 0), (0.1, 0)])
    with pytest.raises(InputError, match="Add the property country"):
        inputs_with_bans(tmp_path, line, feature(EVERYWHERE, when="PH"))


@pytest.mark.parametrize(("given", "countries"), [(None, ["FR", "DE"]), ("lu", ["LU", "LU"])])
def test_holidays_are_those_of_each_place(tmp_path, given, countries):
    line = write_line(tmp_path, [(6, 48.5), (7.8, 48.5), (9, 48.5)])
    inputs = inputs_with_bans(tmp_path, line, feature(EVERYWHERE, when="PH", country=given))
    assert [rule.country for (rule,) in rules_of(inputs.road_map.vehicles["truck"])] == countries


@pytest.mark.parametrize(("given", "kept"), [("Europe/Zurich", ""), ("UTC", "UTC")])
def test_only_a_zone_with_other_clocks_is_kept(tmp_path, line, given, kept):
    inputs = inputs_with_bans(tmp_path, line, feature(EVERYWHERE, timezone=given))
    assert rules_of(inputs.road_map.vehicles["truck"])[0] == {replace(SUNDAYS, timezone=kept)}


@pytest.mark.parametrize(
    ("relations", "country", "ways", "method"),
    [
        ([border("LU", 11, 12)], "LU", {2}, "by its border in the map"),
        ([border("DE", 11, 12)], "DE", {2}, "by its border in the map"),
        ([], "DE", {1, 2, 3}, "the map has no border of it"),
        ([border("LU", 11, 12)], "DE", {1, 3}, "the map has no border of it"),
        ([border("LU", 11, 12), border("DE", 11, 12, 99)], "DE", {1, 3}, "the part of its border"),
    ],
)
def test_a_country_is_found_by_border_or_by_zone(tmp_path, town, relations, country, ways, method):
    inputs = inputs_with_bans(tmp_path, town(*relations), feature(None, country=country))
    assert banned_ways(inputs) == ways
    assert method in inputs.summary["bans"]["rules"][0]["area"]


def test_borders_are_read_only_for_a_ban_that_needs_them(tmp_path, line):
    road_map, calls = read_inputs(BuildOptions(**line, vehicles=("truck",))).road_map, []
    for ban, expected in (feature(EVERYWHERE), 0), (feature(None, country="DE"), 1):
        bans = read_bans(write_bans(tmp_path, ban, ban))
        apply_bans(road_map, bans, "UTC", lambda: calls.append(1) or [])
        assert len(calls) == expected


def test_vehicles_keep_their_order_and_the_fingerprint_follows_the_file(tmp_path, line):
    bans = write_bans(tmp_path, feature(EVERYWHERE))
    options = BuildOptions(**line, vehicles=("truck", "car", "truck"), bans=bans)
    assert list(read_inputs(options).road_map.vehicles) == ["truck", "car"]
    before = fingerprint(options)
    write_bans(tmp_path, feature(EVERYWHERE, when="Sa"))
    assert fingerprint(options) != before


@pytest.mark.parametrize(
    ("place", "saturday", "hours"),
    [
        ((14.3, 48.3), (1, 9), [[-2, 5], [15, 53], [70, 77]]),  # Austria
        ((8.5, 47.4), (1, 9), [[-2, 5], [22, 53], [70, 77]]),  # Switzerland
        ((14.4, 50.1), (1, 9), [[37, 46]]),  # Czech Republic
        ((2.3, 48.9), (1, 9), [[22, 48]]),  # France
        ((13.4, 52.5), (1, 9), [[24, 46]]),  # Germany
        ((6.1, 49.6), (1, 9), [[21.5, 45.75]]),  # Luxembourg
        ((12.5, 42.5), (1, 9), [[32, 46]]),  # Italy
        ((19.0, 47.5), (1, 9), [[15, 46]]),  # Hungary
        ((19.0, 47.5), (7, 10), []),
    ],
)
def test_the_example_holds_the_times_of_its_table(tmp_path, place, saturday, hours):
    line = write_line(tmp_path, [place, (place[0] + 0.01, place[1])])
    inputs = read_inputs(BuildOptions(**line, vehicles=("truck",), bans=Path("europe-2017")))
    ((rule,),), zone = rules_of(inputs.road_map.vehicles["truck"]), ZoneInfo(inputs.timezone)
    start = datetime(2027, *saturday, tzinfo=zone).timestamp()
    spans = dated_spans(rule, UNSIZED, zone, start, start + 72 * 3600)
    assert ((spans - start) / 3600).tolist() == hours
    assert "not legal advice" in inputs.summary["bans"]["description"]


def test_the_example_names_motorways_where_its_table_does():
    bans = read_bans(ban_file_path(Path("europe-2017"))).bans
    assert {ban.country: (ban.when, ban.roads) for ban in bans if ban.roads} == {
        "SK": ("Su 00:00-22:00", ("motorway",)),
        "SI": ("Su 08:00-21:00", ("motorway",)),
    }
