from app.cli.summary import full_report, short_report
from engine.importers.holidays import UNKNOWN_HOLIDAYS
from engine.importers.osm.summary import Note

PLAIN = {"algorithms": ["overlay"], "preferences": {}, "oracle": {}}


def test_nested_reports_become_an_outline_and_quoted_text_stays_text():
    info = {
        "size_bytes": 2_340_000,
        "bounds": None,
        "timezone": "UTC",
        "vehicles": ["car", "truck"],
        "epsilon": 0.01,
        "counts": {"road_count": 12_000, "cells": [16, 4]},
        "summary": {"files": [{"file": "a\x1b[2J.csv", "unmatched": 0, "samples": [], "x": ["y"]}]},
    }
    assert list(full_report(PLAIN | info)) == [
        "size: 2.3 MB",
        "time zone: UTC",
        "vehicles: car, truck",
        "algorithms: overlay",
        "tolerance: 0.01",
        "road count: 12,000",
        "cells: 16 / 4",
        "files:",
        r"  - file: a\x1b[2J.csv",
        "    unmatched: 0",
        "    x:",
        "      - y",
    ]


def test_sizes_are_shown_with_their_units():
    size = {"height_m": 4.0, "width_m": 2.55, "length_m": None, "weight_t": 40.0}
    info = {"size_bytes": 0, "timezone": "UTC", "vehicles": [], "epsilon": 0.01}
    info |= {"counts": {}, "summary": {}, "sizes": {"car": None, "truck": size}}
    assert list(full_report(PLAIN | info))[3:5] == [
        "vehicle sizes:",
        "  truck: height 4 m, width 2.55 m, weight 40 t",
    ]


def described(*, map_counts=None, traffic=None, oracle=None, **summary):
    return PLAIN | {
        "size_bytes": 2_340_000,
        "bounds": None,
        "timezone": "UTC",
        "vehicles": ["car", "truck"],
        "counts": {"nodes": 1_200, "segments": 2_400},
        "oracle": oracle or {},
        "summary": {"source": "a.osm", "map": map_counts or {}, "traffic": traffic or {}} | summary,
    }


def warnings(**parts):
    lines = short_report(described(**parts), "index")
    return [line.removeprefix("Warning: ") for line in lines if line.startswith("Warning: ")]


def traffic_of(*files, repaired=0):
    return {"segments_with_traffic": 5, "segments_repaired": repaired, "files": files}


def test_an_index_without_faults_takes_four_lines():
    assert short_report(described(map_counts={"ways": 9, "size limits unreadable": 0}), "a b") == [
        "  1,200 nodes, 2,400 segments, 2.3 MB, time zone UTC",
        "  vehicles: car, truck; algorithms: overlay",
        "  typical traffic: none",
        "For the full report: tideroute info --text 'a b'",
    ]


def test_unmatched_rows_are_told_once_unless_vehicles_differ():
    def file(name, reason):
        reasons = {reason: {"rows": 2, "lines": [3, 9]}}
        return {"file": name, "matched": 8, "unmatched": 2, "reasons": reasons}

    common, closed = file("a\x1b.csv", "unknown node"), file("b.csv", "closed to the vehicle")
    traffic = {"car": traffic_of(common, repaired=4), "truck": traffic_of(common, closed)}
    assert warnings(traffic=traffic) == [
        r"a\x1b.csv: 2 of 10 rows unmatched (unknown node: 2, first on line 3).",
        "for car, segments where leaving later would arrive earlier, so vehicles wait: 4.",
        "for truck, b.csv: 2 of 10 rows unmatched (closed to the vehicle: 2, first on line 3).",
    ]


def test_what_the_import_left_out_is_told_under_the_importers_own_names():
    notes = Note.NOT_APPLIED, Note.LIMIT_UNREADABLE, Note.AXLE_LOAD
    lost = [*(note.value for note in notes), f"{UNKNOWN_HOLIDAYS} (XK)"]
    (warning,) = warnings(map_counts=dict.fromkeys([Note.APPLIED.value, *lost], 1))
    assert warning == "a.osm: " + "; ".join(f"{name}: 1" for name in lost) + "."


def test_doubts_about_bans_and_the_oracle_are_told():
    bans = {"file": "b.json", "warnings": ["'X' covers no segment."]}
    bans["segments_closed_for_good"] = {"truck": 7}
    bans["rules"] = [
        {"area": f"{code}, by its time zones", "segments": {"truck": count}}
        for code, count in (("AT", 3), ("AT", 3), ("CH", 0))
    ]
    oracle = {"landmarks": 2, "errors": {}, "default": None, "tolerance": 0.05}
    found = warnings(bans=bans, oracle={"car": oracle | {"summary_bound": 0.2}})
    assert found[:3] == [
        "b.json: 'X' covers no segment.",
        "b.json: segments that are closed to truck at all times: 7.",
        "b.json: a ban's area is approximate: AT, by its time zones.",
    ]
    assert len(found) == 5 and "too inexact" in found[3] and "0.2, not 0.05" in found[4]
