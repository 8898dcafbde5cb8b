"""Estimated and learned traffic as an index's typical traffic, and with the other features."""

import io
import json
import re
import zipfile
from dataclasses import replace
from datetime import datetime, timedelta
from math import inf
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from engine import InputError, Options, Router
from engine.importers.traffic_model.files import decode_model
from engine.live.patcher import Patcher
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.on_disk import build_index, customize_index
from engine.preprocessing.options import CustomizeOptions
from engine.preprocessing.pipeline import assemble
from tests.engine.queries.sketches import SMALLEST_CELLS, build_options, line, places, truck
from tests.engine.queries.test_bans import ban
from tests.harness.live import rules_of
from tests.harness.timing import Incident

LISBON = ZoneInfo("Europe/Lisbon")
TUESDAY = datetime(2027, 1, 12, tzinfo=LISBON)
RUSH, NIGHT = TUESDAY.replace(hour=8, minute=30), TUESDAY.replace(hour=3)


def across(router):
    west, south, east, north = router.info()["bounds"]
    return [(west + (east - west) * part, south + (north - south) * part) for part in (0.3, 0.7)]


def duration_s(router, time):
    return router.route(across(router), depart_at=time).duration_s


def test_the_estimate_has_rush_hours_in_town_and_a_quiet_night(town, tmp_path):
    """The demo town's blocks of 250 m count as rural, so this one has blocks of 100 m."""

    def shrunk(match):
        return f'{match[1]}="{0.4 * float(match[2]) + 0.6 * (41 if match[1] == "lat" else -8):.7f}"'

    city = tmp_path / "city.osm"
    city.write_text(re.sub(r'\b(lat|lon)="([^"]+)"', shrunk, Path(town.bare.source).read_text()))
    router = town.router(source=str(city), estimate_traffic=True)
    free_s = duration_s(town.router(source=str(city)), RUSH)
    assert free_s <= duration_s(router, NIGHT) < 1.25 * free_s
    assert duration_s(router, RUSH) > 1.1 * duration_s(router, NIGHT)
    assert router.info()["summary"]["model"] == {"kind": "estimate"}
    assert router.route(across(router)).duration_range_s is None


def test_country_roads_keep_free_flow_and_bans_still_hold(tmp_path):
    options = replace(build_options(tmp_path, line(), [ban()]), estimate_traffic=True)
    router = Router(assemble(read_inputs(options), cell_sizes=SMALLEST_CELLS))
    assert router.route(places("ad"), depart_at=RUSH).duration_s == pytest.approx(300, rel=0.03)
    banned = router.route(places("ad"), depart_at=NIGHT, options=truck(Options()))
    assert banned.arrive_at.hour == 5


def test_measured_traffic_wins_over_the_model(town, learned_file):
    files = {"patterns": town.with_traffic.patterns, "assignments": town.with_traffic.assignments}
    both, own = (
        router.index.vehicles["car"].typical
        for router in (town.router(learned=learned_file, **files), town.truth)
    )
    is_measured = own.segment_pattern >= 0
    assert np.array_equal(both.segment_scale[is_measured], own.segment_scale[is_measured])
    assert (both.segment_scale != own.segment_scale)[~is_measured].mean() > 0.5


@pytest.mark.parametrize("time", [RUSH, datetime(2027, 3, 28, 0, 58, tzinfo=LISBON)], ids=str)
@pytest.mark.parametrize("vehicle", ["car", "truck"])
def test_all_queries_agree_on_learned_traffic_under_a_live_delay(town, learned_file, time, vehicle):
    router = town.router(learned=learned_file, vehicles=("car", "truck"))
    ends, options, roads = across(router), Options(vehicle=vehicle), router.index.topology.roads
    typical = router.route(ends, depart_at=time, options=options)
    driven = np.flatnonzero(np.isin(roads.node_id[roads.segment_head], typical.nodes))
    hours = time.timestamp() - 3600, time.timestamp() + 7200
    rules = rules_of([Incident(segment, *hours, "delay", 20) for segment in driven], roads)
    router.swap(Patcher(router.index, inf).update(rules, time.timestamp(), 1)[0])
    exact = router.route(ends, depart_at=time, options=replace(options, exact=True))
    found = [
        router.route(ends, depart_at=time, options=options).duration_s,
        router.route(ends, arrive_by=exact.arrive_at, options=options).duration_s,
        router.matrix(ends[:1], ends[1:], depart_at=time, options=options).durations_s[0, 0],
        router.profile(ends, start=time, end=time + timedelta(hours=2), options=options).points[
            0, 1
        ],
    ]
    assert found == pytest.approx([exact.duration_s] * 4, rel=0.01)
    low_s, high_s = exact.duration_range_s
    assert typical.duration_s < exact.duration_s and low_s < exact.duration_s < high_s


def test_a_customization_keeps_replaces_and_removes_the_model(town, learned_file, tmp_path):
    def customized(**changes):
        customize_index(tmp_path / "index", CustomizeOptions(**changes), tmp_path / "index")
        return Router.open(tmp_path / "index").info()

    def built(**options):
        return build_index(replace(town.bare, **options), tmp_path / "other")[0]["identity"]

    files = {"patterns": town.with_traffic.patterns, "assignments": town.with_traffic.assignments}
    bare = build_index(town.bare, tmp_path / "index")[0]["identity"]
    for options in ({"learned": learned_file}, {"estimate_traffic": True, **files}):
        first = customized(**options)
        assert first["identity"] == built(**options) == customized()["identity"]
        assert first["holidays"] == "PT"
    last = customized(no_traffic=True)
    assert (last["identity"], last["holidays"], last["duration_range"]) == (bare, None, None)


def test_the_file_applies_to_a_later_map(town, learned_file, tmp_path):
    """Every node and way has a new id, so only names, classes and places are left."""
    text = Path(town.bare.source).read_text()
    later = tmp_path / "later.osm"
    later.write_text(re.sub(r'\b(id|ref)="(\d+)"', lambda m: f'{m[1]}="{int(m[2]) + 10**6}"', text))
    assert later.read_text() != text
    assert town.errors(town.router(source=str(later), learned=learned_file))["mape_percent"] < 8


def test_a_file_of_another_place_or_zone_is_refused(town, learned_file, tmp_path):
    with pytest.raises(InputError, match="time zone.*Europe/Lisbon"):
        town.router(learned=learned_file, timezone="Europe/Berlin")
    with pytest.raises(InputError, match="does not overlap"):
        read_inputs(replace(build_options(tmp_path, line()), learned=learned_file))


def changed(content, **fields):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            member = old.read(name)
            new.writestr(
                name, json.dumps(json.loads(member) | fields) if "json" in name else member
            )
    return result.getvalue()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"format_version": 2}, "format version.*2"),
        ({"format": "other"}, "something else"),
        ({"curve": [float("nan")] * 168}, "damaged"),
        ({"curve": [1]}, "damaged"),
        ({"end_delay_s": {"signal": -1, "junction": 0}}, "damaged"),
        ({"description": {}}, "damaged"),
    ],
)
def test_other_files_are_refused(learned_file, fields, message):
    with pytest.raises(InputError, match=f"x.learned.*{message}"):
        decode_model(changed(learned_file.read_bytes(), **fields), "x.learned")


def test_a_cut_or_altered_file_is_refused(learned_file):
    content, random = learned_file.read_bytes(), np.random.default_rng(0)
    for place in random.integers(100, len(content) - 300, 20):
        for broken in (content[:place], content[:place] + bytes(64) + content[place + 64 :]):
            with pytest.raises(InputError, match="not a file of learned traffic"):
                decode_model(broken, "x.learned")
